"""The look that every report, certificate and plot shares."""
