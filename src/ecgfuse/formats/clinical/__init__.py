"""The formats of ECG carts, Holter recorders and acquisition systems."""
