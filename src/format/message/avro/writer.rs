//! The daemon's own JSON messages in Avro's binary encoding.
//!
//! A field takes the JSON member of its name, with two exceptions. Connect and ksqlDB have no use
//! for a union of a time and a number, so a time that is a step goes in a field of its own, as in
//! protobuf. And `details` takes the members that no other field does.

use apache_avro::Schema;
use apache_avro::schema::RecordSchema;
use serde_json::{Map, Value};

#[derive(Debug)]
pub struct AvroWriter(Schema);

impl AvroWriter {
    pub fn new(schema: &str) -> Result<Self, apache_avro::Error> {
        Schema::parse_str(schema).map(Self)
    }

    /// `None` if the message does not fit the schema.
    pub fn write(&self, json: &[u8], out: &mut Vec<u8>) -> Option<()> {
        write(&self.0, &serde_json::from_slice(json).ok()?, out)
    }
}

fn write(schema: &Schema, value: &Value, out: &mut Vec<u8>) -> Option<()> {
    match (schema, value) {
        (Schema::Null, Value::Null) => {}
        (Schema::Boolean, &Value::Bool(flag)) => out.push(flag.into()),
        (Schema::Int | Schema::Long, Value::Number(number)) => write_long(number.as_i64()?, out),
        (Schema::Double, Value::Number(number)) => out.extend(number.as_f64()?.to_le_bytes()),
        (Schema::Double, Value::Null) => out.extend(f64::NAN.to_le_bytes()),
        (Schema::String, Value::String(text)) => write_text(text, out),
        (Schema::String, Value::Array(_) | Value::Object(_)) => write_text(&value.to_string(), out),
        (Schema::TimestampMillis, Value::String(text)) => {
            write_long(text.parse::<jiff::Timestamp>().ok()?.as_millisecond(), out);
        }
        (Schema::Array(array), Value::Array(items)) => {
            write_block(items.iter(), out, |item, out| write(&array.items, item, out))?;
        }
        (Schema::Map(map), Value::Object(members)) => {
            write_block(members.iter(), out, |(name, member), out| {
                write_text(name, out);
                write(&map.types, member, out)
            })?;
        }
        (Schema::Record(record), Value::Object(members)) => write_record(record, members, out)?,
        (Schema::Union(union), _) => {
            let start = out.len();
            union.variants().iter().zip(0..).find_map(|(variant, index)| {
                out.truncate(start);
                write_long(index, out);
                write(variant, value, out)
            })?;
        }
        _ => return None,
    }
    Some(())
}

fn write_record(
    record: &RecordSchema,
    members: &Map<String, Value>,
    out: &mut Vec<u8>,
) -> Option<()> {
    for field in &record.fields {
        let name = field.name.as_str();
        if name == "details" {
            let mut rest = members.clone();
            rest.retain(|name, _| !record.lookup.contains_key(name));
            write(&field.schema, &rest.into(), out)?;
            continue;
        }
        let member = match (name == "step").then_some("time").or(name.strip_suffix("_step")) {
            Some(time) => members.get(time).filter(|it| it.is_number()),
            None => members.get(name).filter(|it| !(is_time(&field.schema) && it.is_number())),
        };
        write(&field.schema, member.or(field.default.as_ref()).unwrap_or(&Value::Null), out)?;
    }
    Some(())
}

fn is_time(schema: &Schema) -> bool {
    matches!(schema, Schema::Union(it) if matches!(it.variants(), [_, Schema::TimestampMillis]))
}

fn write_block<T>(
    mut items: impl ExactSizeIterator<Item = T>,
    out: &mut Vec<u8>,
    write_item: impl Fn(T, &mut Vec<u8>) -> Option<()>,
) -> Option<()> {
    if items.len() > 0 {
        write_long(items.len() as i64, out);
    }
    items.try_for_each(|item| write_item(item, out))?;
    write_long(0, out);
    Some(())
}

fn write_text(text: &str, out: &mut Vec<u8>) {
    write_long(text.len() as i64, out);
    out.extend_from_slice(text.as_bytes());
}

fn write_long(number: i64, out: &mut Vec<u8>) {
    prost::encoding::encode_varint(((number << 1) ^ (number >> 63)) as u64, out);
}
