//! A workbook of one sheet, written a row at a time.
//!
//! Every column but those of numbers has the format "text", so that a spreadsheet keeps the
//! leading zeros and the long serials of what stands there, and of what is typed there later.

use std::fmt::Write as _;
use std::io::Write;

use anyhow::{Result, ensure};
use flate2::Compression;
use flate2::write::DeflateEncoder;
use rawzip::{CompressionMethod, ZipArchiveWriter};

use super::cells::rounded;
use super::read::address;
use crate::codec::table::{Layout, cell};

/// What spreadsheets open.
const MAX_ROWS: usize = 1 << 20;
const MAX_COLUMNS: usize = 16_384;
const MAX_CELL: usize = 32_767;

const HEAD: &str = r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#;
const MAIN: &str = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const RELATION: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const MEDIA: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml";

/// Places in the styles' `cellXfs`.
const GENERAL: u8 = 0;
const TEXT: u8 = 1;
const HEADER: u8 = 2;

pub(crate) struct Writer<'a> {
    sheet: &'a mut dyn Write,
    /// Whether each column holds numbers.
    numeric: Vec<bool>,
    rows: usize,
}

/// A workbook with the layout's header, and the rows that `fill` writes.
pub(crate) fn write_workbook(
    table: &str,
    layout: &Layout,
    fill: impl FnOnce(&mut Writer) -> Result<()>,
) -> Result<Vec<u8>> {
    let (header, numeric) = (layout.header(), layout.numeric());
    ensure!(header.len() <= MAX_COLUMNS, "a sheet holds {MAX_COLUMNS} columns; export to CSV");
    let mut archive = ZipArchiveWriter::new(Vec::new());
    for (name, xml) in fixed_parts(table) {
        add_part(&mut archive, name, |part| Ok(part.write_all(xml.as_bytes())?))?;
    }
    add_part(&mut archive, "xl/worksheets/sheet1.xml", |sheet| {
        let frozen =
            r#"<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>"#;
        write!(sheet, r#"<worksheet xmlns="{MAIN}"><sheetViews>"#)?;
        write!(sheet, r#"<sheetView workbookViewId="0">{frozen}</sheetView></sheetViews><cols>"#)?;
        for (place, &numeric) in (1..).zip(&numeric) {
            let style = if numeric { GENERAL } else { TEXT };
            let range = format!(r#"min="{place}" max="{place}""#);
            write!(sheet, r#"<col {range} width="22" customWidth="1" style="{style}"/>"#)?;
        }
        write!(sheet, "</cols><sheetData>")?;
        let mut writer = Writer { sheet, numeric, rows: 0 };
        writer.write(&header)?;
        fill(&mut writer)?;
        Ok(write!(writer.sheet, "</sheetData></worksheet>")?)
    })?;
    Ok(archive.finish()?)
}

fn add_part(
    archive: &mut ZipArchiveWriter<Vec<u8>>,
    name: &str,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let file = archive.new_file(name).compression_method(CompressionMethod::DEFLATE);
    let (mut entry, config) = file.start()?;
    let mut part = config.wrap(DeflateEncoder::new(&mut entry, Compression::fast()));
    part.write_all(HEAD.as_bytes())?;
    write(&mut part)?;
    let (encoder, descriptor) = part.finish()?;
    encoder.finish()?;
    entry.finish(descriptor)?;
    Ok(())
}

impl Writer<'_> {
    /// Takes a record of the layout.
    pub(crate) fn write(&mut self, record: &[String]) -> Result<()> {
        ensure!(self.rows < MAX_ROWS, "a sheet holds {MAX_ROWS} rows; export to CSV");
        let mut xml = format!(r#"<row r="{}">"#, self.rows + 1);
        for (column, (text, &numeric)) in (0..).zip(record.iter().zip(&self.numeric)) {
            let place = address(self.rows + 1, column);
            ensure!(
                text.encode_utf16().count() <= MAX_CELL,
                "cell {place} would have more than a cell's {MAX_CELL} characters; export to CSV"
            );
            let is_held = |number: f64| rounded(number) == number && number.abs() < 1e15;
            if self.rows > 0 && numeric && text.parse().is_ok_and(is_held) {
                write!(xml, r#"<c r="{place}"><v>{text}</v></c>"#)?;
            } else if !text.is_empty() {
                let style = if self.rows == 0 { HEADER } else { TEXT };
                let text = escaped(bare(text));
                write!(xml, r#"<c r="{place}" s="{style}" t="inlineStr">"#)?;
                write!(xml, r#"<is><t xml:space="preserve">{text}</t></is></c>"#)?;
            }
        }
        xml.push_str("</row>");
        self.rows += 1;
        Ok(self.sheet.write_all(xml.as_bytes())?)
    }
}

/// A cell of text is never run as a formula, so it keeps its guard only if it would otherwise
/// lose another when it is read.
fn bare(guarded: &str) -> &str {
    Some(cell::unguard(guarded)).filter(|bare| cell::unguard(bare) == *bare).unwrap_or(guarded)
}

/// The format spells a character that XML lacks as `_xFFFF_`, so that spelling is escaped too.
fn escaped(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for (at, sign) in text.char_indices() {
        let looks_escaped =
            || text[at + 1..].starts_with('x') && text.as_bytes().get(at + 6) == Some(&b'_');
        match sign {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '_' if looks_escaped() => escaped.push_str("_x005F_"),
            '\0'..='\t' | '\u{b}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => {
                escaped.push_str(&format!("_x{:04X}_", u32::from(sign)));
            }
            _ => escaped.push(sign),
        }
    }
    escaped
}

fn fixed_parts(table: &str) -> [(&'static str, String); 5] {
    let sheet = escaped(&String::from_iter(table.chars().take(31)));
    let relations = |targets: &[(&str, &str)]| {
        let each = (1..).zip(targets).map(|(id, (kind, target))| {
            format!(r#"<Relationship Id="rId{id}" Type="{RELATION}/{kind}" Target="{target}"/>"#)
        });
        let each = String::from_iter(each);
        format!(r#"<Relationships xmlns="{PACKAGE}/relationships">{each}</Relationships>"#)
    };
    let types = format!(
        r#"<Types xmlns="{PACKAGE}/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{MEDIA}.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{MEDIA}.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{MEDIA}.styles+xml"/>
</Types>"#
    );
    let workbook = format!(
        r#"<workbook xmlns="{MAIN}" xmlns:r="{RELATION}"><bookViews><workbookView/></bookViews>
<sheets><sheet name="{sheet}" sheetId="1" r:id="rId1"/></sheets></workbook>"#
    );
    // The number format 49 is "text".
    let styles = format!(
        r#"<styleSheet xmlns="{MAIN}">
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="49" fontId="1" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"#
    );
    let within = [("worksheet", "worksheets/sheet1.xml"), ("styles", "styles.xml")];
    [
        ("[Content_Types].xml", types),
        ("_rels/.rels", relations(&[("officeDocument", "xl/workbook.xml")])),
        ("xl/workbook.xml", workbook),
        ("xl/_rels/workbook.xml.rels", relations(&within)),
        ("xl/styles.xml", styles),
    ]
}
