"""Work through files and folders: what the command line does once its options are parsed."""
