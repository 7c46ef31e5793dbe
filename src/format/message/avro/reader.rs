//! Avro's binary encoding as JSON text.

use std::collections::HashMap;

use apache_avro::Schema;
use apache_avro::schema::{InnerDecimalSchema, Name, ResolvedSchema, UuidSchema};
use serde::Serialize;
use serde_json::Value;

use crate::format::Cause;
use crate::format::limits::{MAX_MESSAGE, MAX_NESTING};
use crate::format::message::logical::{
    Count, MICROS, MILLIS, NANOS, VARIABLE_SCALE_DECIMAL, decimal_to_json,
};

/// Reads the messages that were written with one schema.
#[derive(Debug)]
pub struct AvroReader {
    root: Schema,
    named: HashMap<Name, Schema>,
}

impl AvroReader {
    /// `references` are the schemas that it names, each after those that it names in turn.
    pub fn new(schema: &str, references: &[String]) -> Result<Self, Cause> {
        let parse = || -> Result<Self, apache_avro::Error> {
            let references = references.iter().map(|text| with_dates(text));
            let (root, others) = Schema::parse_str_with_list(&with_dates(schema), references)?;
            let all = ResolvedSchema::new_with_schemata(others.iter().chain([&root]).collect())?;
            let named = all.get_names().iter().map(|(name, &it)| (name.clone(), it.clone()));
            Ok(Self { named: named.collect(), root })
        };
        parse().map_err(|error| Cause::Schema(format!("its Avro schema cannot be used: {error}")))
    }

    /// A union becomes its value, with no name around it.
    pub fn to_json(&self, bytes: &[u8]) -> Result<Vec<u8>, Cause> {
        let mut cursor = Cursor { bytes, named: &self.named, json: Vec::new() };
        cursor.value(&self.root, 0)?;
        if !cursor.bytes.is_empty() {
            return Err(malformed("it is longer than its schema"));
        }
        Ok(cursor.json)
    }
}

/// Debezium's dates are plain numbers to Avro, and the parser drops the name that says otherwise.
fn with_dates(schema: &str) -> String {
    fn mark(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(mark),
            Value::Object(members) => {
                members.values_mut().for_each(mark);
                let name = members.get("connect.name").and_then(Value::as_str);
                if matches!(name.and_then(Count::named), Some(Count::Days)) {
                    members.insert("logicalType".into(), "date".into());
                }
            }
            _ => {}
        }
    }
    let Ok(mut value) = serde_json::from_str(schema) else { return schema.to_owned() };
    mark(&mut value);
    value.to_string()
}

struct Cursor<'a> {
    bytes: &'a [u8],
    named: &'a HashMap<Name, Schema>,
    json: Vec<u8>,
}

impl<'a> Cursor<'a> {
    fn value(&mut self, schema: &Schema, depth: usize) -> Result<(), Cause> {
        // A schema may hold itself, and a few bytes may stand for any number of nulls.
        if depth > MAX_NESTING || self.json.len() > MAX_MESSAGE {
            return Err(Cause::Limit("its Avro is nested too deeply, or too large".to_owned()));
        }
        match schema {
            Schema::Null => self.write(()),
            Schema::Boolean => self.array().and_then(|[byte]| self.write(byte != 0)),
            Schema::Int | Schema::Long => self.long().and_then(|number| self.write(number)),
            Schema::Float => self.array().and_then(|bytes| self.write(f32::from_le_bytes(bytes))),
            Schema::Double => self.array().and_then(|bytes| self.write(f64::from_le_bytes(bytes))),
            Schema::String | Schema::Bytes | Schema::Uuid(UuidSchema::String) => self.text(),
            Schema::Fixed(fixed) | Schema::Duration(fixed) => {
                self.take(fixed.size).and_then(|bytes| self.write(String::from_utf8_lossy(bytes)))
            }
            Schema::Uuid(UuidSchema::Bytes) => self.sized().and_then(|bytes| self.uuid(bytes)),
            Schema::Uuid(UuidSchema::Fixed(fixed)) => {
                self.take(fixed.size).and_then(|bytes| self.uuid(bytes))
            }
            Schema::Enum(choices) => self.choose(&choices.symbols).and_then(|it| self.write(it)),
            Schema::Union(union) => {
                self.choose(union.variants()).and_then(|variant| self.value(variant, depth))
            }
            Schema::Ref { name } => {
                let schema = self.named.get(name);
                self.value(schema.ok_or_else(|| malformed("a type is unknown"))?, depth)
            }
            Schema::Array(array) => self.blocks(*b"[]", |it| it.value(&array.items, depth + 1)),
            Schema::Map(map) => self.blocks(*b"{}", |it| {
                it.text()?;
                it.json.push(b':');
                it.value(&map.types, depth + 1)
            }),
            Schema::Record(record) if record.name.fullname(None) == VARIABLE_SCALE_DECIMAL => {
                let (scale, digits) = (self.long()?, self.sized()?);
                self.raw(&decimal_to_json(digits, scale))
            }
            Schema::Record(record) => {
                self.json.push(b'{');
                for field in &record.fields {
                    self.write(&field.name)?;
                    self.json.push(b':');
                    self.value(&field.schema, depth + 1)?;
                    self.json.push(b',');
                }
                self.close(b'}')
            }
            Schema::Decimal(decimal) => {
                let digits = match &decimal.inner {
                    InnerDecimalSchema::Bytes => self.sized()?,
                    InnerDecimalSchema::Fixed(fixed) => self.take(fixed.size)?,
                };
                self.raw(&decimal_to_json(digits, decimal.scale as i64))
            }
            Schema::BigDecimal => {
                let mut inner =
                    Cursor { bytes: self.sized()?, named: self.named, json: Vec::new() };
                self.raw(&decimal_to_json(inner.sized()?, inner.long()?))
            }
            Schema::Date => self.count(Count::Days),
            Schema::TimeMillis => self.count(Count::TimeOfDay(MILLIS)),
            Schema::TimeMicros => self.count(Count::TimeOfDay(MICROS)),
            Schema::TimestampMillis => self.count(Count::Instant(MILLIS)),
            Schema::TimestampMicros => self.count(Count::Instant(MICROS)),
            Schema::TimestampNanos => self.count(Count::Instant(NANOS)),
            Schema::LocalTimestampMillis => self.count(Count::LocalTime(MILLIS)),
            Schema::LocalTimestampMicros => self.count(Count::LocalTime(MICROS)),
            Schema::LocalTimestampNanos => self.count(Count::LocalTime(NANOS)),
        }
    }

    /// Arrays and maps come in blocks, each after its count. A negative one is followed by a size.
    fn blocks(
        &mut self,
        [open, close]: [u8; 2],
        item: impl Fn(&mut Self) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        self.json.push(open);
        while let Some(count) = Some(self.long()?).filter(|&count| count != 0) {
            if count < 0 {
                self.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                item(self)?;
                self.json.push(b',');
            }
        }
        self.close(close)
    }

    fn close(&mut self, bracket: u8) -> Result<(), Cause> {
        self.json.pop_if(|last| *last == b',');
        self.json.push(bracket);
        Ok(())
    }

    fn count(&mut self, count: Count) -> Result<(), Cause> {
        self.long().and_then(|number| self.raw(&count.to_json(number)))
    }

    fn text(&mut self) -> Result<(), Cause> {
        self.sized().and_then(|bytes| self.write(String::from_utf8_lossy(bytes)))
    }

    fn uuid(&mut self, bytes: &[u8]) -> Result<(), Cause> {
        let uuid = apache_avro::Uuid::from_slice(bytes);
        self.write(uuid.map_err(|_| malformed("a UUID is not 16 bytes"))?.to_string())
    }

    fn write(&mut self, value: impl Serialize) -> Result<(), Cause> {
        serde_json::to_writer(&mut self.json, &value).map_err(|error| malformed(&error.to_string()))
    }

    fn raw(&mut self, json: &str) -> Result<(), Cause> {
        self.json.extend_from_slice(json.as_bytes());
        Ok(())
    }

    fn choose<'s, T>(&mut self, choices: &'s [T]) -> Result<&'s T, Cause> {
        let chosen = usize::try_from(self.long()?).ok().and_then(|index| choices.get(index));
        chosen.ok_or_else(|| malformed("a union or an enum has no such choice"))
    }

    fn long(&mut self) -> Result<i64, Cause> {
        let zigzag = prost::encoding::decode_varint(&mut self.bytes).map_err(|_| cut_short())?;
        Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    fn sized(&mut self) -> Result<&'a [u8], Cause> {
        let size = self.long()?;
        self.take(size.try_into().map_err(|_| malformed("a length is negative"))?)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Cause> {
        self.take(N)?.try_into().map_err(|_| cut_short())
    }

    fn take(&mut self, size: usize) -> Result<&'a [u8], Cause> {
        self.bytes.split_off(..size).ok_or_else(cut_short)
    }
}

fn cut_short() -> Cause {
    malformed("it is cut short")
}

fn malformed(cause: &str) -> Cause {
    Cause::Syntax(format!("it is not Avro of the schema that it names: {cause}"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    const TREE: &str = r#"{"type": "record", "name": "Tree", "fields": [
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-micros"}},
        {"name": "sum", "type": {"type": "bytes", "logicalType": "decimal", "precision": 9}},
        {"name": "next", "type": ["null", "Tree", {"type": "map", "values": "float"}]}]}"#;

    #[test]
    fn a_few_bytes_cannot_take_the_stack_or_the_memory() {
        let nulls = AvroReader::new(r#"{"type": "array", "items": "null"}"#, &[]).unwrap();
        assert_eq!(nulls.to_json(&[3, 0, 2, 0]).unwrap(), b"[null,null,null]");
        assert!(matches!(nulls.to_json(b"\xfe\xff\xff\xff\xff\x7f"), Err(Cause::Limit(_))));
        let deep = [0, 0, 2].repeat(100_000);
        assert!(matches!(AvroReader::new(TREE, &[]).unwrap().to_json(&deep), Err(Cause::Limit(_))));
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn any_bytes_give_json_or_a_cause(bytes in prop::collection::vec(0..6_u8, 0..8)) {
            if let Ok(json) = AvroReader::new(TREE, &[]).unwrap().to_json(&bytes) {
                prop_assert!(serde_json::from_slice::<Value>(&json).unwrap().is_object());
            }
        }
    }
}
