"""What is still carried after any one link, port, bundle member, router or shared risk has failed."""
