//! The Arrow types that a file's writer has noted for its columns.
//!
//! Parquet has no type for a duration or a period, so only these hints tell one from an integer. The `parquet` crate
//! takes all hints or none, and one that it does not know makes the whole file unreadable. So they are picked here.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use parquet::arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema, parquet_to_arrow_schema};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;

use super::int96;

/// The schema of the file with the hints for the `used` columns. INT96 times get the given unit.
pub fn schema(footer: &ArrowReaderMetadata, used: &[usize], unit: TimeUnit) -> Result<Schema, ParquetError> {
    let mut fields = footer.schema().fields().to_vec();
    let mut notes = footer.metadata().file_metadata().key_value_metadata().into_iter().flatten();
    if let Some(text) =
        notes.find(|note| note.key == ARROW_SCHEMA_META_KEY).and_then(|note| note.value.as_ref())
    {
        let damaged = || ParquetError::General("its Arrow schema is damaged".into());
        let bytes = BASE64_STANDARD.decode(text).map_err(|_| damaged())?;
        // A marker and the length stand before the message, except in old files.
        let message =
            if let [255, 255, 255, 255, _, _, _, _, rest @ ..] = &bytes[..] { rest } else { &bytes };
        let hints =
            arrow_ipc::root_as_message(message).ok().and_then(|message| message.header_as_schema()?.fields());
        let hints = hints.filter(|hints| hints.len() == fields.len()).ok_or_else(damaged)?;
        for &column in used.iter().filter(|&&column| is_known(hints.get(column))) {
            fields[column] = Arc::new(hints.get(column).into());
        }
    }
    for &column in used {
        fields[column] = simplified(&fields[column], int96::is_in(footer, column).then_some(unit));
    }
    // This keeps of each hint what fits the stored column.
    let note = KeyValue::new(ARROW_SCHEMA_META_KEY.into(), encode_arrow_schema(&Schema::new(fields)));
    parquet_to_arrow_schema(footer.parquet_schema(), Some(&vec![note]))
}

/// Polars notes integers of 128 bits, which Arrow does not have.
fn is_known(hint: arrow_ipc::Field) -> bool {
    hint.type_as_int().is_none_or(|integer| integer.bitWidth() <= 64)
        && hint.children().into_iter().flatten().all(is_known)
}

/// The field without dictionaries, which the decoder has only for some types, and with any times in `unit`.
fn simplified(field: &Field, unit: Option<TimeUnit>) -> FieldRef {
    let kind = match field.data_type() {
        DataType::Dictionary(_, values) => {
            return simplified(&field.clone().with_data_type((**values).clone()), unit);
        }
        DataType::Timestamp(own, zone) => DataType::Timestamp(unit.unwrap_or(*own), zone.clone()),
        DataType::List(item) => DataType::List(simplified(item, unit)),
        DataType::LargeList(item) => DataType::LargeList(simplified(item, unit)),
        DataType::FixedSizeList(item, size) => DataType::FixedSizeList(simplified(item, unit), *size),
        other => other.clone(),
    };
    Arc::new(field.clone().with_data_type(kind))
}
