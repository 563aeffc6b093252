"""Reading tables from files and from memory, in the forms in which people save them."""
