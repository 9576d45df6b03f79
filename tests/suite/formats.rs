//! Containers and tables: Parquet, archives, JSON arrays and CSV.
