"""Tables as people save them: CSV, TSV and XLSX, holding events or a core banking export."""
