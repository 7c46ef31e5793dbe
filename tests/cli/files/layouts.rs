//! The ways in which operators lay out a table, and write the days on which the clocks change.

use super::{assert_counts_up, convert};

const BERLIN: &[&str] = &["--timezone=Europe/Berlin"];
const NEW_YORK: &[&str] = &["--timezone=America/New_York"];

/// Rows of these cells, after `date`, with the readings 1, 2, 3 and so on.
fn rows<T: ToString>(date: &str, cells: impl IntoIterator<Item = T>) -> Vec<String> {
    (1..).zip(cells).map(|(value, cell)| format!("{date}{},{value}\n", cell.to_string())).collect()
}

#[test]
fn the_repeated_hour_is_told_apart_by_order_or_by_a_mark() {
    let ways: [(&str, [&str; 4]); 6] = [
        ("Time", ["01:00", "02:00", "02:00", "03:00"]),
        ("Time", ["01:00", "2A:00", "2B:00", "03:00"]),
        ("Time", ["01:00 - 02:00", "02:00 - 03:00", "02:00 - 03:00", "03:00 - 04:00"]),
        ("Time", ["01:00 CEST", "02:00 CEST", "02:00 CET", "03:00 CET"]),
        ("Hour Ending", ["02:00", "03:00", "03:00 DST", "04:00"]),
        ("Hour Ending", ["02:00", "02:00", "03:00", "04:00"]),
    ];
    for (header, times) in ways {
        let mut rows = rows("2024-10-27 ", times);
        for _ in ["oldest first", "newest first"] {
            let table = format!("{header},Load\n{}", rows.concat());
            assert_counts_up(&table, BERLIN, "2024-10-26T23:00Z", 60, 4);
            rows.reverse();
        }
    }
}

#[test]
fn a_column_of_zones_outranks_the_order_of_rows() {
    let table = "Datum;Zeitzone;von;MW\n27.10.2024;CET;02:00;2\n27.10.2024;CEST;02:00;1\n";
    for table in [table, &table.to_lowercase()] {
        assert_counts_up(table, &[], "2024-10-27T00:00Z", 60, 2);
    }
}

#[test]
fn a_row_whose_zone_cannot_be_read_is_rejected() {
    let rows = rows("2024-01-01 ", (10..22).map(|hour| format!("{hour}:00,CET"))).concat();
    let table = format!("Time,Time Zone,Load\n{}", rows.replacen("CET", "C.E.T.", 1));
    let log = convert(table, &[]).ok().stderr;
    assert!(log.contains("line 2: `C.E.T.` is not a time zone"), "{log}");
}

#[test]
fn the_skipped_hour_may_be_absent_or_empty_and_is_refused_if_it_has_a_reading() {
    let table = |row| format!("time,value\n2024-03-31 01:00,1\n{row}2024-03-31 03:00,2\n");
    for row in ["", "2024-03-31 02:00,\n"] {
        assert_counts_up(table(row), BERLIN, "2024-03-31T00:00Z", 60, 2);
    }
    let log = convert(table("2024-03-31 02:00,7\n"), BERLIN).ok().stderr;
    assert!(log.contains("line 3: the clocks skip") && log.contains("--timezone"), "{log}");
}

#[test]
fn numbered_hours_follow_the_clock_or_count_through_the_day() {
    let rest = |from: u8| (from..=24).map(|hour| hour.to_string());
    let with =
        |first: &[&str], from| first.iter().map(|&hour| hour.into()).chain(rest(from)).collect();
    let days: [(&str, &str, Vec<String>); 5] = [
        ("11/03/2024,", "2024-11-03T04:00Z", with(&["1", "2", "02X"], 3)),
        ("11/03/2024,", "2024-11-03T04:00Z", (1..=25).map(|hour| hour.to_string()).collect()),
        ("03/10/2024,", "2024-03-10T05:00Z", with(&["1", "2"], 4)),
        ("03/10/2024,", "2024-03-10T05:00Z", with(&["1"], 3)),
        ("03/10/2024,", "2024-03-10T05:00Z", (1..=23).map(|hour| hour.to_string()).collect()),
    ];
    for (date, first, hours) in days {
        let table = format!("Date,Hour Ending,Load\n{}", rows(date, &hours).concat());
        assert_counts_up(&table, &[NEW_YORK[0], "--date-order=mdy"], first, 60, hours.len() as i64);
    }
}

#[test]
fn settlement_periods_fill_a_long_day_and_a_short_one() {
    let days =
        [("27-OCT-2024,", "2024-10-26T23:00Z", 50), ("31-MAR-2024,", "2024-03-31T00:00Z", 46)];
    for (date, first, count) in days {
        let table =
            format!("SETTLEMENTDATE,SETTLEMENTPERIOD,ND\n{}", rows(date, 1..=count).concat());
        assert_counts_up(&table, &["--timezone=Europe/London"], first, 30, count);
    }
}

#[test]
fn a_row_a_day_may_keep_the_repeated_hour_in_its_last_column() {
    let header: String = (1..=24).map(|hour| format!(",HE{hour:02}")).collect();
    let values: String = [1, 2].into_iter().chain(4..=25).map(|n| format!(",{n}")).collect();
    let table = format!("Date{header},HE02X,Total\n2024-11-03{values},3,325\n");
    assert_counts_up(&table, NEW_YORK, "2024-11-03T04:00Z", 60, 25);
}

#[test]
fn a_date_may_be_written_once_for_its_day() {
    let table = "Date,Time,Load\n2024-01-01,21:00,1\n,22:00,2\n,23:00,3\n2024-01-02,00:00,4\n,01:00,5\n,02:00,6\n";
    assert_counts_up(table, &[], "2024-01-01T21:00Z", 60, 6);
}

#[test]
fn of_several_times_the_one_that_places_the_reading_is_used() {
    let tables = [
        (
            "INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT",
            "DATE 01:00,DATE 00:00",
            "DATE 02:00,DATE 01:00",
        ),
        ("Interval,GMTIntervalEnd", "DATE 07:00,DATE 01:00", "DATE 08:00,DATE 02:00"),
        ("local,utc_timestamp", "DATE 01:00+01:00,DATE 00:00Z", "DATE 02:00+01:00,DATE 01:00Z"),
        ("PublishTime,Date,Time", "DATE 05:10Z,DATE,01:00", "DATE 06:10Z,DATE,02:00"),
    ];
    for (header, first, second) in tables {
        let table = format!("{header},Load\n{first},1\n{second},2\n").replace("DATE", "2024-01-05");
        assert_counts_up(&table, BERLIN, "2024-01-05T00:00Z", 60, 2);
    }
}

#[test]
fn a_header_may_span_rows_and_any_of_them_names_a_column() {
    let data = "2024-01-01 00:00;9;1\n2024-01-01 01:00;9;2\n";
    let headers = [
        ";North;South\nTime;kWh;kWh",
        "Time;Load;Load\n;North;South\n;MW;MW",
        "Time;Load;\n;North;South",
        "#types;double;double\nTime;North;South",
        "Time;\"North\nside\";South",
    ];
    for header in headers {
        let table = format!("{header}\n{data}");
        assert_counts_up(&table, &["--value-column=South"], "2024-01-01T00:00Z", 60, 2);
    }
}

#[test]
fn rows_may_be_tagged_as_comment_header_data_and_trailer() {
    let table = "C,Made,2024-01-02,by,77\nH,Date,Time,Area,Load\nH,Date,Time,String,Number\n\
        D,2024-01-01,00:00,4000,1\nD,2024-01-01,01:00,4000,2\nD,2024-01-01,02:00,4000,3\nT,3\n";
    assert_counts_up(table, &["--value-column=Load"], "2024-01-01T00:00Z", 60, 3);
}

#[test]
fn interleaved_areas_become_streams() {
    let table = "Time,Code,Name,Load\n2024-01-01 00:00,N,North,1\n2024-01-01 00:00,S,South,2\n\
        2024-01-01 01:00,N,North,3\n2024-01-01 01:00,S,South,4\n";
    let streams = |flags: &[&str]| -> Vec<String> {
        let lines = convert(table, flags).ok().json();
        lines.iter().map(|line| line["stream"].as_str().unwrap().to_owned()).collect()
    };
    assert_eq!(streams(&[]), ["N", "S", "N", "S"]);
    assert_eq!(streams(&["--stream-column=Name,Code"])[..2], ["North/N", "South/S"]);
}

#[test]
fn of_several_tables_the_one_with_the_value_column_is_read() {
    let hourly = rows("2024-01-01,", ["0:00", "1:00", "2:00"]).concat();
    let fine = rows("2024-01-01,", ["0:00", "0:05", "0:10", "0:15"]).concat();
    let file = format!(
        "Peak,Hours\n90,17:00-18:00\n\nDate,Time,Hourly\n{hourly}\nUse,Hours\n7,17:00-18:00\n\nDate,Time,Fine\n{fine}"
    );
    assert_counts_up(&file, &["--value-column=Hourly"], "2024-01-01T00:00Z", 60, 3);
    assert_counts_up(&file, &["--value-column=Fine"], "2024-01-01T00:00Z", 5, 4);
    let message = convert(&file, &[]).refused();
    assert!(message.contains("--value-column: line 4 has `Date`, `Time`, `Hourly`"), "{message}");
}

#[test]
fn joined_files_whose_columns_moved_are_refused() {
    let day = |date| rows(date, ["00:00,9", "01:00,9", "02:00,9"]).concat();
    let file = format!("Time,A,B\n{}Time,B,A\n{}", day("2024-01-01 "), day("2024-01-02 "));
    assert!(convert(file, &["--value-column=A"]).refused().contains("line 5 has `Time`, `B`"));
}
