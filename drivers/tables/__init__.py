"""Tables as people and their spreadsheets save them: the one place that decodes and splits them."""
