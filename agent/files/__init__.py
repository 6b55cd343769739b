"""Reading the files that people bring, as their editors and spreadsheets save them."""
