//! Parquet files, which are read as [record batches](super::arrow).

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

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
        let read = || {
            let batches = ParquetRecordBatchReaderBuilder::try_new(file).and_then(|builder| builder.build());
            self.read_arrow(relation, &name, batches.map_err(|error| unreadable(&name, 1, &error))?, overflow)
        };
        // The decoder trusts some of a file's offsets.
        catch_unwind(AssertUnwindSafe(read))
            .unwrap_or_else(|_| Err(unreadable(&name, 1, &"its pages are damaged")))
    }
}
