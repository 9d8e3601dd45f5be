"""The checklist's criteria. Pure: scans and evidence in, a judgement out."""
