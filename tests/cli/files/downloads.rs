//! What meters' portals put in and around their tables.

use super::{assert_counts_up, convert, counting_up, streams};

const JANUARY: &str = "2024-01-15T00:00:00Z";

/// Twelve rows, in which `@` is the hour of 15 January and `#` counts from 1.
fn rows(pattern: &str) -> String {
    let row = |hour: usize| {
        pattern
            .replace('@', &format!("2024-01-15 {hour:02}:00"))
            .replace('#', &(hour + 1).to_string())
    };
    (0..12).map(|hour| row(hour) + "\n").collect()
}

#[test]
fn the_load_is_told_from_identifiers_constants_and_costs() {
    let tables = [
        ("EAN,Time,Amount", "541400000000000017,@,#"),
        ("Zählernummer,Zeit,Menge", "4711,@,#"),
        ("Time,A,B", "@,60,#"),
        ("Time,Cost,Usage,Duration", "@,0.#,#,60"),
        ("Time,Wind,Load,Load forecast", "@,3#,#,2#"),
    ];
    for (header, row) in tables {
        assert_counts_up(format!("{header}\n{}", rows(row)), &[], JANUARY, 60, 12);
    }
    let refusals = [
        ("Time,Import (kWh),Export (kWh)", "@,#,1#", "`Import (kWh)`, `Export (kWh)`"),
        ("Time,Meter number,Usage", "@,4711,# kWh", "`Usage` has no cell that is a number"),
        ("Time,Account,Note", "@,4711,fine", "no column holds readings"),
    ];
    for (header, row, cause) in refusals {
        let message = convert(format!("{header}\n{}", rows(row)), &[]).refused();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn registers_and_directions_are_streams_of_their_own() {
    let table = format!(
        "Time,Meter,Kind,Volume,Status\n{}",
        rows("@,M1,Offtake,#,Valid\n@,M1,Injection,#,Estimated")
    );
    let blocks = format!(
        "Usage\n\nData for 2024-01-15\nDelivered time period,kWh\n{0}\nData for 2024-01-15\n\
         Received time period,kWh\n{0}",
        rows("@\u{a0}to\u{a0}@,#")
    );
    let meters = format!("Report\nMeter A\nTime,kWh\n{0}\nMeter B\nTime,kWh\n{0}", rows("@,#"));
    let cases = [
        (table, ["M1/Injection", "M1/Offtake"]),
        (blocks, ["delivered", "received"]),
        (meters, ["Meter A", "Meter B"]),
    ];
    for (file, names) in cases {
        let finished = convert(file, &[]).ok();
        let expected = names.map(|name| (name.to_owned(), counting_up(JANUARY, 60, 12)));
        assert_eq!(streams(&finished), expected.into());
        assert!(!finished.stderr.contains("WARN"), "{}", finished.stderr);
    }
}

#[test]
fn blocks_under_one_heading_are_one_stream() {
    let block = |row| format!("\nData for period starting: 2024-01-15\nTime period,Usage\n{row}\n");
    let blocks: String = rows("@,#").lines().map(block).collect();
    assert_counts_up(format!("Energy Usage Information\n{blocks}"), &[], JANUARY, 60, 12);
}

#[test]
fn a_stream_that_starts_after_the_sample_is_kept_apart() {
    let row = |site: &str, step: usize| format!("{site},{step},1.{step}\n");
    let first: String = (0..100_000).map(|step| row("north", step)).collect();
    let second: String = (0..20_000).map(|step| row("south", step)).collect();
    let log = convert(format!("place,step,load\n{first}{second}"), &[]).ok().stderr;
    assert!(log.contains("120000 readings of 2 streams (`north`, `south`)"), "{log}");
}

#[test]
fn a_stated_zone_applies() {
    let five_behind = "2024-01-15T05:00:00Z";
    let heads = [
        "Time (America/Toronto),Load",
        "Time (UTC-05:00) start,Load",
        "Time (-05:00),Load",
        "Time (EST),Load",
        "Time,Load\n(Eastern Time),kW",
        "Time zone:,America/New_York\nTime,Load",
        "Zeitzone: UTC-5\n\nTime,Load",
        "Site,Time Zone,Height\nMill,-5,20\nTime,Load",
        "Made at 09:30 UTC\nAll times are Eastern Standard Time\nTime,Load",
    ];
    for head in heads {
        assert_counts_up(format!("{head}\n{}", rows("@,#")), &[], five_behind, 60, 12);
    }
    let table = format!("Time (Asia/Tokyo),Load\n{}", rows("@,#"));
    assert_counts_up(&table, &["--timezone=Europe/Paris"], "2024-01-14T15:00:00Z", 60, 12);
    assert_counts_up(&table, &["--stamp-zone=UTC-5"], five_behind, 60, 12);
    let summer = format!("Time (CET),Load\n{}", rows("@,#").replace("-01-", "-07-"));
    assert!(convert(summer, &[]).refused().contains("Europe/Brussels or --stamp-zone UTC+01"));
}

#[test]
fn each_end_moves_back_by_its_own_interval() {
    let quarters = (0..20).filter(|index| *index != 9).map(|index| (index * 15, 15));
    let starts: Vec<(i64, i64)> = quarters.chain((5..14).map(|hour| (hour * 60, 60))).collect();
    let at = |minutes: i64| format!("2024-01-15T{:02}:{:02}:00Z", minutes / 60, minutes % 60);
    let rows: String = starts.iter().map(|(start, length)| at(start + length) + ",1\n").collect();
    let found = streams(&convert(format!("time,value\n{rows}"), &["--stamps=end"]).ok());
    assert_eq!(found["default"], Vec::from_iter(starts.iter().map(|start| (at(start.0), 1.0))));
}

#[test]
fn labels_with_dates_are_not_the_table() {
    let labels = [
        ",Meter :,00012,Quantity :,Power\n,,,From :,15/01/2024\n\n,,Start,End,Value\n",
        "Period,,2024-01-15,2024-01-16,12\n\n,,Start,End,Value\n",
    ];
    for labels in labels {
        assert_counts_up(labels.to_owned() + &rows(",,@,@,#"), &[], JANUARY, 60, 12);
    }
}

#[test]
fn extra_columns_hold_the_repeated_hour_and_zeros_on_other_days() {
    let join = |cells: Vec<i64>| cells.iter().map(|cell| format!(",{cell}")).collect::<String>();
    let ends: String = (1..=24).map(|hour| format!(",{hour}:00")).collect();
    let numbers = join((1..=24).collect());
    let usual = join((1..=24).chain([0]).collect());
    let autumn = join((25..=27).chain(29..=49).chain([28]).collect());
    let spring = join((25..=26).chain([0]).chain(27..=47).chain([0]).collect());
    let flags = ["--timezone=Europe/Brussels"];
    for header in [format!("Date{ends},3:00*"), format!("Date{numbers},3B")] {
        let table = format!("{header}\n2024-10-26{usual}\n2024-10-27{autumn}\n");
        assert_counts_up(table, &flags, "2024-10-25T22:00:00Z", 60, 49);
        let table = format!("{header}\n2024-03-30{usual}\n2024-03-31{spring}\n");
        assert_counts_up(table, &flags, "2024-03-29T23:00:00Z", 60, 47);
    }
}
