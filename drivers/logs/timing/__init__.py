"""Turn a log's stamps into UTC."""
