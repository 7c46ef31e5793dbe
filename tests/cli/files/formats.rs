//! Parquet, Excel 97, Green Button and NEM12: whole, damaged, and past their limits.

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use driftcast::internals::{Item, Observation, ReadOptions, Reader};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use rand::{RngExt, SeedableRng};

use super::{assert_counts_up, convert, counting_up, streams};
use crate::support::*;

const MAY: &str = "2024-05-01T00:00:00Z";

fn samples(kind: &str) -> Vec<Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/downloads").join(kind);
    let mut paths: Vec<PathBuf> =
        folder.read_dir().unwrap().map(|each| each.unwrap().path()).collect();
    paths.sort();
    assert!(!paths.is_empty());
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
}

fn text_sample(kind: &str) -> String {
    String::from_utf8(samples(kind).remove(0)).unwrap()
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, cause: &str) {
    let message = convert(file, &[]).refused();
    assert!(message.contains(cause), "{cause} is not in:\n{message}");
}

#[test]
fn parquet_is_read_as_each_tool_writes_it_from_a_file_or_a_pipe() {
    for file in samples("parquet") {
        assert_counts_up(&file, &[], MAY, 60, 24);
        assert_eq!(driftcast(&["convert", "-"]).stdin(file).run().ok().json().len(), 24);
    }
}

#[test]
fn a_folder_of_parquet_parts_is_one_table() {
    let scratch = Scratch::new();
    for meter in ["a", "b%2F7"] {
        std::fs::create_dir(scratch.path(&format!("meter={meter}"))).unwrap();
        scratch.write(&format!("meter={meter}/part-0.parquet"), &samples("parquet")[1]);
    }
    scratch.write("_SUCCESS", "");
    let found = streams(&driftcast(&["convert", &scratch.path("")]).run().ok());
    assert_eq!(found, ["a", "b/7"].map(|name| (name.to_owned(), counting_up(MAY, 60, 24))).into());
}

#[test]
fn parquet_that_expands_without_end_is_refused() {
    let schema = parse_message_type("message m { required binary note (UTF8); }").unwrap();
    let mut file = Vec::new();
    let mut writer =
        SerializedFileWriter::new(&mut file, Arc::new(schema), Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let notes = vec![ByteArray::from("x".repeat(5000).as_str()); 10_000];
    column.typed::<ByteArrayType>().write_batch(&notes, None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    writer.close().unwrap();
    assert_refused(&file, "the limit");

    // The first page's size follows the file's mark and the page's type.
    file.splice(7..14, [0xfe, 0xff, 0xff, 0xff, 0x07, 0x15, 0x02]);
    assert_refused(&file, "pages unpack to over 256 MiB");
    assert_refused(&file[..100], "cut short");
}

fn compound_file(stream: &str, records: &[(u16, Vec<u8>)]) -> Vec<u8> {
    let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    let record = |(kind, content): &(u16, Vec<u8>)| {
        [&kind.to_le_bytes()[..], &(content.len() as u16).to_le_bytes(), content].concat()
    };
    let bytes: Vec<u8> = records.iter().flat_map(record).collect();
    file.create_stream(stream).unwrap().write_all(&bytes).unwrap();
    file.into_inner().into_inner()
}

#[test]
fn excel_97_is_read_past_its_cover_and_others_are_named() {
    assert_counts_up(&samples("xls")[0], &[], MAY, 60, 24);
    assert_refused(compound_file("Book", &[(0x809, vec![0, 5, 5, 0])]), "Excel 95");
    assert_refused(compound_file("EncryptedPackage", &[]), "encrypted");
    let long_text = [&[0; 8][..], &8000_u16.to_le_bytes(), &[0], &[b'x'; 8000]].concat();
    let mut records = vec![(0x809, vec![0, 6, 5, 0]), (0xfc, long_text)];
    records.extend(vec![(0xfd, vec![0; 10]); 20_000]);
    assert_refused(compound_file("Workbook", &records), "256 MiB, the limit");
}

#[test]
fn green_button_follows_its_links_with_prefixes_or_without() {
    let feed = text_sample("green_button");
    for feed in [feed.replace("espi:", "").replace('\n', ""), feed] {
        let found = streams(&convert(feed, &[]).ok());
        let names = ["mill/delivered", "mill/received"];
        assert_eq!(found, names.map(|name| (name.to_owned(), counting_up(MAY, 60, 4))).into());
    }
}

#[test]
fn green_button_resolves_no_entity_and_bounds_its_nesting() {
    let (scratch, feed) = (Scratch::new(), text_sample("green_button"));
    let entity = format!("<!DOCTYPE feed [<!ENTITY x SYSTEM \"{}\">]>", scratch.write("x", "77"));
    let outside = feed.replace("<feed", &format!("{entity}<feed")).replace(">10<", ">&x;<");
    assert_refused(outside, "`value` is `&x;`, not a number");
    assert_refused(feed.replace("</feed>", &"<a>".repeat(40)), "nesting is over 32 deep");
    assert_refused(feed.replace("</feed>", ""), "cut short");
}

#[test]
fn nem12_is_read_whole_and_as_portals_trim_it() {
    let whole = text_sample("nem12");
    let is_kept = |line: &&str| !line.starts_with("100") && *line != "900";
    let trim = |line: &str| line.split(",A,,,").next().unwrap().replace("kWh,15,", "kWh") + "\n";
    let trimmed: String = whole.lines().filter(is_kept).map(trim).collect();
    let midnight = "2024-04-30T14:00:00Z";
    let expected = [("B1", counting_up(midnight, 15, 96)), ("E1", counting_up(midnight, 30, 94))];
    let expected =
        expected.map(|(suffix, readings)| (format!("MADEUP0001/{suffix}"), readings)).into();
    for file in [&whole, &trimmed, &whole.replace(',', ";")] {
        assert_eq!(streams(&convert(file, &[]).ok()), expected);
    }
    let log = convert(whole.replace("kWh,15", "kWh,5"), &[]).ok().stderr;
    assert!(log.contains("line 8: it has 96 readings in place of 288"), "{log}");
    assert_refused(whole.replace("NEM12", "NEM13"), "NEM13");
}

#[test]
fn damage_gives_a_refusal_or_sound_observations() {
    let (scratch, mut random) = (Scratch::new(), rand_pcg::Pcg64::seed_from_u64(1));
    let rounds = std::env::var("MUTATIONS").map_or(40, |count| count.parse().unwrap());
    let (mut refused, mut read) = (0, 0);
    for sample in ["parquet", "xls", "green_button", "nem12"].into_iter().flat_map(samples) {
        for _ in 0..rounds {
            let mut bytes = sample.clone();
            for _ in 0..random.random_range(1..4) {
                let [to, from] = [(); 2].map(|()| random.random_range(0..bytes.len()));
                bytes[to] = if random.random() { random.random() } else { bytes[from] };
            }
            let path = scratch.write("damaged", bytes);
            let mut reader = Reader::open(Some(path.as_ref()), &ReadOptions::default()).unwrap();
            let mut observation = Observation::default();
            loop {
                match reader.read(&mut observation) {
                    Ok(Item::Observation) => assert!(observation.value.is_none_or(f64::is_finite)),
                    Ok(Item::Reject(reject)) => {
                        assert!(!reject.to_string().contains(char::is_control))
                    }
                    Ok(Item::End) => break read += 1,
                    Err(_) => break refused += 1,
                }
            }
        }
    }
    assert!(refused > 0 && read > 0);
}
