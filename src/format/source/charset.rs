//! Which encoding the text is in.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::file::Bytes;
use crate::format::text::Quoted;
use crate::format::{Cause, ReadError, ReadOptions};

/// Tried in turn when the detector's guess does not spell a header that is expected.
const COMMON: &str = "windows-1252 shift_jis euc-kr gbk big5 windows-1250 windows-1251 \
    windows-1253 windows-1254 windows-1257";

/// Headers for dates and times. A header is often the only text, and too little for the detector.
const USUAL_HEADERS: &str = "날짜 일자 일시 시간 日付 日時 年月日 時刻 時間 日期 时间 дата";

/// Decodes lines, in an encoding that leaves ASCII as it is.
#[derive(Debug)]
pub(super) struct Charset {
    /// Unknown for as long as all the text is ASCII.
    encoding: Option<&'static Encoding>,
    /// The columns that the user named, in lower case, where they are not ASCII.
    clues: Vec<String>,
    /// That of the time zone, which says what is likely there.
    country: Option<String>,
    decoded: String,
    pub note: Option<String>,
}

pub(in crate::format) fn encoding_named(label: &str) -> Result<&'static Encoding, ReadError> {
    let known = match label.to_ascii_lowercase().as_str() {
        "cp949" | "uhc" => Some(encoding_rs::EUC_KR),
        "cp932" => Some(encoding_rs::SHIFT_JIS),
        "latin-1" => Some(encoding_rs::WINDOWS_1252),
        label => Encoding::for_label_no_replacement(label.as_bytes()),
    };
    known.ok_or_else(|| {
        ReadError::Settings(format!(
            "--encoding {} is not an encoding such as utf-8, utf-16le, windows-1252, shift_jis or cp949",
            Quoted(label)
        ))
    })
}

/// Turns UTF-16 into UTF-8, so that lines can be found by their bytes.
pub(super) fn prepare(
    head: &[u8],
    mut bytes: Bytes,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<(Bytes, Charset), ReadError> {
    let settings = &options.input;
    let named = settings.encoding.as_deref().map(encoding_named).transpose()?;
    let mut encoding = Encoding::for_bom(head).map(|(marked, _)| marked).or(named).or(match head {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    });
    if let Some(wide) = encoding.filter(|encoding| !encoding.is_ascii_compatible()) {
        notes.push(format!("the text is {}", wide.name()));
        bytes = Box::new(DecodeReaderBytesBuilder::new().encoding(Some(wide)).build(bytes));
        encoding = Some(UTF_8);
    }
    let columns = [&settings.time_column, &settings.value_column, &settings.stream_column];
    let columns = columns.into_iter().flatten().chain(&settings.known_ahead);
    let clues = columns.filter(|name| !name.is_ascii()).map(|name| name.to_lowercase()).collect();
    let country = options.zone.location().map(|place| place.country().to_ascii_lowercase());
    Ok((bytes, Charset { encoding, clues, country, decoded: String::new(), note: None }))
}

impl Charset {
    pub(super) fn utf8() -> Self {
        Self {
            encoding: Some(UTF_8),
            clues: vec![],
            country: None,
            decoded: String::new(),
            note: None,
        }
    }

    /// `context` is the line and whatever has been read after it.
    #[inline]
    pub(super) fn decode<'a>(
        &'a mut self,
        line: &'a [u8],
        context: &[u8],
    ) -> Result<&'a str, Cause> {
        if self.encoding.is_none() && !line.is_ascii() {
            self.encoding = Some(self.guess(context));
        }
        let encoding = self.encoding.unwrap_or(UTF_8);
        let invalid = || Cause::Syntax(format!("it is not {} text (--encoding)", encoding.name()));
        if encoding == UTF_8 {
            // A mark can also start a later line, where files were joined.
            let text = str::from_utf8(line).map_err(|_| invalid())?;
            return Ok(text.strip_prefix('\u{feff}').unwrap_or(text));
        }
        let text = encoding.decode_without_bom_handling_and_without_replacement(line);
        text.ok_or_else(invalid)?.as_ref().clone_into(&mut self.decoded);
        Ok(&self.decoded)
    }

    #[cold]
    fn guess(&mut self, context: &[u8]) -> &'static Encoding {
        let lines =
            context.split(|byte| matches!(byte, b'\r' | b'\n')).filter(|line| !line.is_ascii());
        let (valid, invalid): (Vec<_>, Vec<_>) =
            lines.partition(|line| str::from_utf8(line).is_ok());
        // JSON is UTF-8 by its standard, so a bad byte in it is damage.
        if valid.len() >= invalid.len() || context.starts_with(b"{") {
            return UTF_8;
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(context, false);
        let likeliest =
            detector.guess(self.country.as_deref().map(str::as_bytes), Utf8Detection::Deny);
        let others = COMMON.split(' ').filter_map(|label| Encoding::for_label(label.as_bytes()));
        let candidates = [likeliest].into_iter().chain(others);
        let spelling = |clues: Vec<&str>| {
            candidates.clone().find(|encoding| {
                let text = encoding.decode_without_bom_handling(context).0.to_lowercase();
                clues.iter().any(|clue| text.contains(clue))
            })
        };
        let encoding = spelling(self.clues.iter().map(String::as_str).collect())
            .or_else(|| spelling(USUAL_HEADERS.split(' ').collect()))
            .unwrap_or(likeliest);
        self.note = Some(format!("the text looks like {} (--encoding)", encoding.name()));
        encoding
    }
}
