"""The `.neura` project file."""
