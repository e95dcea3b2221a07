"""From bytes to a `Table`: text, workbooks and Parquet, with their titles, header and rows told apart."""
