"""What readers see: tables, the HTML report and the generated docs."""
