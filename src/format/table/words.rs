//! What headers say about their columns.

use jiff::tz::{Offset, TimeZone};

use crate::format::limits::MAX_NAME;
use crate::format::stamp::{Zone, zone_hours};

pub(super) const DATE: &str = "date datum fecha data dato day tag jour dia päivä tarih дата 날짜 \
    일자 일시 日付 年月日 日時 日期";
pub(super) const TIME: &str = "time timestamp ts ds dt t epoch unix step tick zeit zeitpunkt \
    zeitstempel uhrzeit heure heures horodate tijd tid aika czas время 시간 시각 時刻 時間 时间";
pub(super) const HOUR: &str = "hour hours hr h he hb stunde heure heures hora ora óra uur timme \
    tunti godz godzina hodina saat час time tid klokkeslæt klokkeslett uhrzeit 시 시간 時 時刻 時間";
pub(super) const MINUTE: &str = "minute min minuto 분 分";
pub(super) const PERIOD: &str = "period periode période periodo período interval sp tp ptu pte \
    isp slot block hh qh p コマ 時刻コード";
pub(super) const YEAR: &str = "year yr yyyy jahr année annee año anno ano jaar 년 연도 年";
pub(super) const MONTH: &str = "month mo mm monat mois mes mês mese maand 월 月";
pub(super) const DAY: &str = "day dy dd tag jour día dia giorno dag 일 日";
pub(super) const START: &str = "start starting begin beginning hb from von beginn anfang début \
    debut van inicio início inizio od fra från";
pub(super) const END: &str = "end ending ended he to until bis ende fin fim tot til till";
pub(super) const ZONE: &str = "zone timezone tz offset zeitzone fuseau tijdzone tidszon";
pub(super) const IDENTITY: &str = "id zone region area node bus feeder meter station site customer";

/// The numbers that a weather file has beside the weather.
pub(super) const NOT_WEATHER: &str = "latitude lat longitude lon lng elevation altitude id station \
    lead horizon step member";

/// Words that are run together in headers such as `INTERVALSTARTTIME`.
const PIECES: &str =
    "interval settlement trading period half hour date time start beginning begin ending end utc";

const UNITS: &str = "w kw mw gw wh kwh mwh gwh va kva mva kvar mvar kvarh v kv a hz c f k s m m2 \
    m² h utc gmt local unit units einheit unité yyyy yy mm dd hh ss tt jjjj deg degc degf eur usd";

const STREAM_HEADERS: [&str; 10] = [
    "stream",
    "stream id",
    "series",
    "series id",
    "unique id",
    "item id",
    "meter",
    "meter id",
    "device id",
    "sensor id",
];

/// A header's words in lower case. `startTime_UTC` and `UTCStartTime` have three.
pub(super) fn words(header: &str) -> Vec<String> {
    let letters: Vec<char> = header.chars().take(MAX_NAME).collect();
    let is_lower = |at: usize| letters.get(at).is_some_and(|c| c.is_lowercase());
    let mut spaced = String::new();
    for (at, c) in letters.iter().enumerate() {
        let follows_word = at > 0 && is_lower(at - 1) && *c != 'W';
        if c.is_uppercase() && (follows_word || (is_lower(at + 1) && is_lower(at + 2))) {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase());
    }
    let words = spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.flat_map(|word| pieces(word).unwrap_or_else(|| vec![word])).map(str::to_owned).collect()
}

fn pieces(mut word: &str) -> Option<Vec<&str>> {
    let mut pieces = Vec::new();
    while !word.is_empty() {
        let piece = PIECES.split(' ').find(|piece| word.starts_with(piece))?;
        word = &word[piece.len()..];
        pieces.push(piece);
    }
    Some(pieces)
}

pub(super) fn lists(vocabulary: &str, word: &str) -> bool {
    // Chinese, Japanese and Korean headers do not part their words.
    let is_within = |known: &str| known >= "\u{2e80}" && known.len() > 3 && word.contains(known);
    vocabulary.split(' ').any(|known| known == word || is_within(known))
}

/// Whether any word of the header is in the vocabulary.
pub(super) fn says(header: &str, vocabulary: &str) -> bool {
    words(header).iter().any(|word| lists(vocabulary, word))
}

/// Whether the header is one word, from the vocabulary.
pub(super) fn is(header: &str, vocabulary: &str) -> bool {
    matches!(&words(header)[..], [word] if lists(vocabulary, word))
}

pub(super) fn names_time(header: &str) -> bool {
    says(header, DATE) || says(header, TIME)
}

/// The time at which a row was made or changed, which is not that of its reading.
pub(super) fn names_bookkeeping(header: &str) -> bool {
    const STEMS: &str = "publi creat updat modif chang revis extract issu ingest export";
    let header = header.to_lowercase();
    STEMS.split(' ').any(|stem| header.contains(stem))
}

/// The time from which a weather forecast was known.
pub(super) fn names_issue(header: &str) -> bool {
    says(header, "issued issue issuetime issuedat published publication init reference run vintage")
        || words(header) == ["available", "at"]
}

pub(super) fn names_weather(header: &str) -> bool {
    let header = header.to_lowercase();
    says(&header, "temp tmp")
        || ["temperat", "températ", "°c", "°f", "기온", "気温"]
            .iter()
            .any(|stem| header.contains(stem))
}

pub(super) fn names_stream(header: &str) -> bool {
    STREAM_HEADERS.contains(&words(header).join(" ").as_str())
}

/// The row numbers that data tools write beside a table.
pub(super) fn names_index(header: &str) -> bool {
    matches!(
        words(header).join(" ").as_str(),
        "" | "index" | "unnamed 0" | "id" | "row" | "no" | "nr"
    )
}

pub(super) fn is_unit(cell: &str) -> bool {
    let is_bracketed = cell.starts_with(['[', '(']) && cell.ends_with([']', ')']);
    is_bracketed || words(cell).iter().all(|word| lists(UNITS, word))
}

/// Headers match whatever their letter case and spacing.
pub(super) fn fold(header: &str) -> String {
    header.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The zone that a header gives, as in `Time (UTC+10)` or `MTU (CET/CEST)`.
pub(super) fn zone_in(header: &str) -> Option<TimeZone> {
    const PAIRS: [(&str, &str); 3] = [
        ("CET/CEST", "Europe/Brussels"),
        ("EET/EEST", "Europe/Helsinki"),
        ("WET/WEST", "Europe/Lisbon"),
    ];
    if let Some((_, name)) = PAIRS.iter().find(|(pair, _)| header.contains(pair)) {
        return TimeZone::get(name).ok();
    }
    let upper = header.to_uppercase();
    let start =
        upper.find("UTC").or_else(|| upper.find("GMT")).filter(|_| says(header, "utc gmt"))?;
    let rest = upper[start..].replace(' ', "");
    match Zone::parse(rest.trim_end_matches([')', ']'])) {
        Some(Zone::Offset(millis)) if millis != 0 => {
            Offset::from_seconds((millis / 1000) as i32).ok().map(TimeZone::fixed)
        }
        // `GMT/BST` is a local time.
        _ => (!rest[3..].starts_with('/')).then_some(TimeZone::UTC),
    }
}

/// A zone's abbreviation in a header. Many say `CET` or `EST` and follow summer time too.
pub(super) fn abbreviation_in(header: &str) -> Option<String> {
    let is_zone = |word: &String| zone_hours(word).is_some_and(|hours| hours != 0.0);
    words(header).iter().map(|word| word.to_uppercase()).find(is_zone)
}
