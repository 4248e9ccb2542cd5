"""Write ODIM_H5. `prepare` fits the gates to the format, and `writer` builds the file's tree."""
