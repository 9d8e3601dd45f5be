"""The SQLite file: its schema, connections and lock."""
