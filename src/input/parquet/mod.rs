//! Parquet files, which are read as [record batches](super::arrow). Only the columns that the input uses are decoded.

mod hints;
mod int96;

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use arrow_schema::TimeUnit;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::errors::ParquetError;

use super::Overflow;
use super::arrow::unreadable;
use crate::{Error, Program, Table};

impl Program {
    pub(super) fn read_parquet(
        &self,
        relation: &str,
        path: &Path,
        overflow: Overflow,
    ) -> Result<Table, Error> {
        let file = File::open(path).map_err(|source| Error::Io { path: path.to_owned(), source })?;
        let name = path.display().to_string();
        let refusal = |error: ParquetError| unreadable(&name, 1, &error);
        let read = || {
            let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
            let footer = ArrowReaderMetadata::load(&file, options).map_err(refusal)?;
            let used = self.columns_read(relation, &name, footer.schema())?;
            let open = |columns: &[usize], unit| open(&file, &footer, columns, unit);
            self.read_arrow(relation, &name, int96::exactly(&footer, &used, open).map_err(refusal)?, overflow)
        };
        // The decoder trusts some of a file's offsets.
        catch_unwind(AssertUnwindSafe(read))
            .unwrap_or_else(|_| Err(unreadable(&name, 1, &"its pages are damaged")))
    }
}

/// Reads some columns, in the order of the file. Times that are stored as INT96 come in the given unit.
fn open(
    file: &File,
    footer: &ArrowReaderMetadata,
    columns: &[usize],
    unit: TimeUnit,
) -> Result<ParquetRecordBatchReader, ParquetError> {
    let options = ArrowReaderOptions::new().with_schema(hints::schema(footer, columns, unit)?.into());
    let footer = ArrowReaderMetadata::try_new(footer.metadata().clone(), options)?;
    let mask = ProjectionMask::roots(footer.parquet_schema(), columns.iter().copied());
    ParquetRecordBatchReaderBuilder::new_with_metadata(file.try_clone()?, footer)
        .with_projection(mask)
        .build()
}
