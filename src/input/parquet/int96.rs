//! Times in the 96 bits that Spark, Hive and Impala write.
//!
//! The decoder makes them 64-bit counts. In nanoseconds those wrap round outside the years 1677 to 2262, and in
//! microseconds they drop digits. So such a column is decoded in both units. The microseconds give the time, and the
//! nanoseconds, wrapped or not, give its last three digits.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{TimestampMicrosecondType, TimestampNanosecondType};
use arrow_array::{Array, ArrayRef, Decimal128Array, RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use arrow_schema::{ArrowError, Field, Schema, TimeUnit};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReader};
use parquet::basic::Type;
use parquet::errors::ParquetError;

use crate::input::arrow::WIDE_TIMES;

/// Whether a column holds such times, be that in lists.
pub fn is_in(footer: &ArrowReaderMetadata, column: usize) -> bool {
    let schema = footer.parquet_schema();
    (0..schema.num_columns()).any(|leaf| {
        schema.get_column_root_idx(leaf) == column && schema.column(leaf).physical_type() == Type::INT96
    })
}

/// The `used` columns, in the order of the file. `open` reads some columns with their times in a unit.
/// Times inside lists keep only their microseconds.
pub fn exactly(
    footer: &ArrowReaderMetadata,
    used: &[usize],
    open: impl Fn(&[usize], TimeUnit) -> Result<ParquetRecordBatchReader, ParquetError>,
) -> Result<Box<dyn RecordBatchReader>, ParquetError> {
    let coarse = open(used, TimeUnit::Microsecond)?;
    let used = Vec::from_iter((0..footer.schema().fields().len()).filter(|column| used.contains(column)));
    let is_wide =
        |column: usize| is_in(footer, column) && !footer.schema().field(column).data_type().is_nested();
    let (positions, columns): (Vec<usize>, Vec<usize>) =
        used.into_iter().enumerate().filter(|&(_, column)| is_wide(column)).unzip();
    if columns.is_empty() {
        return Ok(Box::new(coarse));
    }
    let mut fields = coarse.schema().fields().to_vec();
    for &position in &positions {
        let field =
            Field::new(fields[position].name(), Decimal128Array::new_null(0).data_type().clone(), true);
        let extension = [(EXTENSION_TYPE_NAME_KEY.to_owned(), WIDE_TIMES.to_owned())];
        fields[position] = Arc::new(field.with_metadata(std::collections::HashMap::from(extension)));
    }
    let schema = Arc::new(Schema::new(fields));
    let combine = {
        let schema = Arc::clone(&schema);
        move |(coarse, fine): (Result<RecordBatch, ArrowError>, Result<RecordBatch, ArrowError>)| {
            let mut arrays = coarse?.columns().to_vec();
            for (&position, fine) in positions.iter().zip(fine?.columns()) {
                arrays[position] = nanoseconds(&arrays[position], fine);
            }
            RecordBatch::try_new(Arc::clone(&schema), arrays)
        }
    };
    Ok(Box::new(RecordBatchIterator::new(
        coarse.zip(open(&columns, TimeUnit::Nanosecond)?).map(combine),
        schema,
    )))
}

fn nanoseconds(coarse: &ArrayRef, fine: &ArrayRef) -> ArrayRef {
    let pairs = coarse
        .as_primitive::<TimestampMicrosecondType>()
        .iter()
        .zip(fine.as_primitive::<TimestampNanosecondType>());
    let exact = pairs.map(|(microseconds, wrapped)| {
        let rest = wrapped?.wrapping_sub(microseconds?.wrapping_mul(1_000));
        Some(i128::from(microseconds?) * 1_000 + i128::from(rest))
    });
    Arc::new(Decimal128Array::from_iter(exact))
}
