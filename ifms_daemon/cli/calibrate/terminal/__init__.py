"""The dialogue with the person who carries out a guided test."""
