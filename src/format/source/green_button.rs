//! Green Button (NAESB ESPI) feeds as a table of `stream`, `time` and `value`.
//!
//! Elements are known by their local names, whatever their prefix. No entity is resolved.

use std::io::{BufReader, Read, Write};

use encoding_rs_io::DecodeReaderBytesBuilder;
use foldhash::HashMap;
use indexmap::IndexMap;
use quick_xml::events::{BytesStart, Event};

use super::file::Bytes;
use crate::format::limits::{MAX_ARCHIVE, MAX_ENTRIES, MAX_NAME, MAX_NESTING, MIB};
use crate::format::text::{Printable, Quoted, list, write_quoted};
use crate::format::{ReadError, stamp};

/// An entry of the feed, with what is needed of the resource that it holds.
#[derive(Debug, Default)]
struct Entry {
    resource: Option<Resource>,
    /// Its links to itself and to its collection, and then the others.
    own: Vec<String>,
    related: Vec<String>,
    /// Those of a `ReadingType`.
    multiplier: i64,
    unit: i64,
    direction: i64,
    /// The start, in seconds since 1970, and the value.
    readings: Vec<(i64, f64)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Resource {
    UsagePoint,
    MeterReading,
    ReadingType,
    IntervalBlock,
}

#[derive(Default)]
struct Feed {
    entries: Vec<Entry>,
    entry: Entry,
    /// The elements that are open.
    path: Vec<String>,
    text: String,
    /// A reading with no time of its own starts where the one before ended, or where its block starts.
    start: Option<i64>,
    length: Option<i64>,
    value: Option<f64>,
}

pub(super) fn to_text(bytes: Bytes, notes: &mut Vec<String>) -> Result<Vec<u8>, ReadError> {
    let mut feed = Feed::default();
    let read = feed.read(bytes);
    feed.end_entry();
    if feed.entries.is_empty() {
        return Err(ReadError::Refused(
            "the input is HTML or XML, and not a Green Button feed; open it in a spreadsheet and \
             save it as CSV"
                .to_owned(),
        ));
    }
    let text = read.and_then(|()| write_table(&feed.entries, notes));
    text.map_err(|cause| ReadError::Refused(format!("the Green Button feed {}", Printable(&cause))))
}

impl Feed {
    fn read(&mut self, bytes: Bytes) -> Result<(), String> {
        let text = DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding_rs::UTF_8))
            .bom_override(true)
            .build(bytes);
        let bounded = text.take(MAX_ARCHIVE as u64);
        let mut reader = quick_xml::Reader::from_reader(BufReader::new(bounded));
        reader.config_mut().expand_empty_elements = true;
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            let event = reader.read_event_into(&mut buffer);
            if reader.get_ref().get_ref().limit() == 0 {
                return Err(format!("is over {} MiB, the limit", MAX_ARCHIVE / MIB));
            }
            match &event {
                Ok(Event::Text(text)) => self.add_text(text),
                Ok(Event::CData(text)) => self.add_text(text),
                Ok(Event::GeneralRef(name)) => self.add_text(&format!("&{};", &**name)),
                _ => {}
            }
            let read = match event {
                Ok(Event::Start(element)) => self.open(&element),
                Ok(Event::End(_)) => self.close(),
                Ok(Event::Eof) if self.path.is_empty() => return Ok(()),
                Ok(Event::Eof) => Err("it is cut short".to_owned()),
                Ok(_) => Ok(()),
                Err(error) => Err(error.to_string()),
            };
            let at = reader.buffer_position();
            read.map_err(|cause| format!("cannot be read at byte {at}: {cause}"))?;
        }
    }

    /// Only numbers are needed, so a long text is not kept.
    fn add_text(&mut self, text: &str) {
        let room = MAX_NAME.saturating_sub(self.text.len());
        self.text.extend(text.trim().chars().take(room));
    }

    fn open(&mut self, element: &BytesStart) -> Result<(), String> {
        if self.path.len() == MAX_NESTING {
            return Err(format!("its nesting is over {MAX_NESTING} deep, the limit"));
        }
        let name = element.local_name().as_ref().to_owned();
        let resource = match name.as_str() {
            "UsagePoint" => Some(Resource::UsagePoint),
            "MeterReading" => Some(Resource::MeterReading),
            "ReadingType" => Some(Resource::ReadingType),
            "IntervalBlock" | "IntervalReading" => Some(Resource::IntervalBlock),
            _ => None,
        };
        // Outside Atom, resources follow one another with no entries around them.
        let is_another =
            |held| resource.is_some_and(|new| new != held || new != Resource::IntervalBlock);
        if name == "entry" || self.entry.resource.is_some_and(is_another) {
            self.end_entry();
        }
        if self.entries.len() == MAX_ENTRIES {
            return Err(format!("it has over {MAX_ENTRIES} entries, the limit"));
        }
        self.entry.resource = self.entry.resource.or(resource);
        if name == "link" {
            self.add_link(element);
        }
        self.text.clear();
        self.path.push(name);
        Ok(())
    }

    fn add_link(&mut self, element: &BytesStart) {
        const MOST: usize = 32;
        let attribute = |name| Some(element.try_get_attribute(name).ok()??.value);
        let links = match attribute("rel").as_deref() {
            Some("self" | "up") => &mut self.entry.own,
            _ => &mut self.entry.related,
        };
        let target = attribute("href").filter(|_| links.len() < MOST);
        links.extend(target.map(|target| target.trim().trim_end_matches('/').to_owned()));
    }

    fn close(&mut self) -> Result<(), String> {
        let name = self.path.pop().unwrap_or_default();
        let text = std::mem::take(&mut self.text);
        let number = || match text.parse::<f64>() {
            _ if text.is_empty() => Ok(None),
            Ok(number) if number.is_finite() => Ok(Some(number)),
            _ => Err(format!("{} is {}, not a number", Quoted(&name), Quoted(&text))),
        };
        let whole = || number().map(|number| number.map(|number| number as i64));
        let is_in_block = self.entry.resource == Some(Resource::IntervalBlock);
        match (self.path.last().map_or("", String::as_str), name.as_str()) {
            ("ReadingType", "powerOfTenMultiplier") => {
                self.entry.multiplier = whole()?.unwrap_or(0)
            }
            ("ReadingType", "uom") => self.entry.unit = whole()?.unwrap_or(0),
            ("ReadingType", "flowDirection") => self.entry.direction = whole()?.unwrap_or(0),
            ("ReadingType", "intervalLength") | ("timePeriod", "duration") => {
                self.length = whole()?
            }
            ("interval" | "timePeriod", "start") if is_in_block => self.start = whole()?,
            ("IntervalReading", "value") => self.value = number()?,
            (_, "IntervalReading") => {
                let start = self.start.ok_or("a reading has no start")?;
                self.entry.readings.extend(self.value.take().map(|value| (start, value)));
                self.start = self.length.map(|length| start.saturating_add(length));
            }
            (_, "entry") => self.end_entry(),
            _ => {}
        }
        Ok(())
    }

    fn end_entry(&mut self) {
        let entry = std::mem::take(&mut self.entry);
        self.entries.extend(entry.resource.is_some().then_some(entry));
    }
}

/// The entries of one resource, and the links that lead to them.
struct Index<'a> {
    places: Vec<usize>,
    by_link: HashMap<&'a str, Option<usize>>,
}

impl<'a> Index<'a> {
    fn new(entries: &'a [Entry], resource: Resource) -> Self {
        let is_one = |at: &usize| entries[*at].resource == Some(resource);
        let places: Vec<usize> = (0..entries.len()).filter(is_one).collect();
        let mut by_link = HashMap::default();
        for &at in &places {
            for link in entries[at].own.iter().chain(&entries[at].related) {
                // A link that several share, such as that to their collection, leads to none.
                let known = by_link.entry(link.as_str()).or_insert(Some(at));
                *known =
                    known.filter(|&other| other == at || entries[other].own == entries[at].own);
            }
        }
        Self { places, by_link }
    }

    /// The entry that a link leads to or lies under. Failing that, the nearest before a place.
    fn find(&self, links: &[String], place: usize) -> Option<usize> {
        let linked = |link: &String| {
            let ends = link.rmatch_indices('/').map(|(end, _)| &link[..end]).take(3);
            [link.as_str()]
                .into_iter()
                .chain(ends)
                .find_map(|link| self.by_link.get(link))?
                .as_ref()
        };
        let before = self.places.partition_point(|&at| at < place).saturating_sub(1);
        links.iter().find_map(linked).or(self.places.get(before)).copied()
    }

    /// The last part of the longest link to an entry, or else its number.
    fn name(&self, entries: &[Entry], at: usize) -> String {
        let link = entries[at].own.iter().max_by_key(|link| link.len());
        let number = || (self.places.partition_point(|&other| other < at) + 1).to_string();
        let last = link.and_then(|link| link.rsplit('/').next());
        last.map_or_else(number, |last| last.chars().take(MAX_NAME / 4).collect())
    }
}

fn write_table(entries: &[Entry], notes: &mut Vec<String>) -> Result<Vec<u8>, String> {
    let [points, meters, types] =
        [Resource::UsagePoint, Resource::MeterReading, Resource::ReadingType]
            .map(|resource| Index::new(entries, resource));
    let mut streams = IndexMap::<_, Vec<&Entry>, foldhash::fast::RandomState>::default();
    for (at, block) in entries.iter().enumerate().filter(|(_, entry)| !entry.readings.is_empty()) {
        let meter = meters.find(&block.own, at);
        let kind = types.find(meter.map_or(&[], |meter| &entries[meter].related), at);
        let point = points.find(meter.map_or(&block.own, |meter| &entries[meter].own), at);
        // A meter that comes again under the same name is the same stream.
        let point = point.map(|point| points.name(entries, point));
        let meter = meter.map(|meter| meters.name(entries, meter));
        streams.entry((point, meter, kind)).or_default().push(block);
    }
    if streams.is_empty() {
        return Err("has no interval readings".to_owned());
    }
    let plain = Entry::default();
    let short_name = |(point, _, kind): &(Option<String>, Option<String>, Option<usize>)| {
        let direction = match kind.map_or(0, |kind| entries[kind].direction) {
            4 => "net",
            19 => "received",
            _ => "delivered",
        };
        point.as_ref().map_or(direction.to_owned(), |point| format!("{point}/{direction}"))
    };
    let mut uses = HashMap::<String, usize>::default();
    streams.keys().for_each(|key| *uses.entry(short_name(key)).or_default() += 1);
    let (mut text, mut units) = (b"stream\ttime\tvalue\n".to_vec(), Vec::new());
    for (key @ (_, meter, kind), blocks) in &streams {
        let mut name = short_name(key);
        if uses.get(&name) > Some(&1) {
            let other = meter.clone().or_else(|| Some(types.name(entries, (*kind)?)));
            name = format!("{name}/{}", other.unwrap_or_default());
        }
        let Entry { multiplier, unit, .. } = kind.map_or(&plain, |kind| &entries[kind]);
        units.push(format!("{name} in {}", unit_name(*unit)));
        for (start, value) in blocks.iter().flat_map(|block| &block.readings) {
            let time = stamp::from_number(&start.to_string(), None);
            let time = time.ok().filter(|time| time.is_clock());
            let time = time.ok_or_else(|| format!("has a reading at {start}, which is no time"))?;
            write_quoted(&mut text, &name);
            // Writing to a vector cannot fail.
            let _ = writeln!(text, "\t{time}\t{value}e{multiplier}");
            if text.len() > MAX_ARCHIVE {
                return Err(format!("makes a table of over {} MiB, the limit", MAX_ARCHIVE / MIB));
            }
        }
    }
    notes.push(format!("reading a Green Button feed: {}", list(units)));
    Ok(text)
}

fn unit_name(code: i64) -> String {
    let known = [(38, "W"), (42, "m³"), (61, "VA"), (63, "var"), (71, "VAh"), (72, "Wh")];
    let mut known = known.into_iter().chain([(73, "varh"), (119, "ft³"), (169, "therms")]);
    known.find(|unit| unit.0 == code).map_or(format!("unit {code}"), |unit| unit.1.to_owned())
}
