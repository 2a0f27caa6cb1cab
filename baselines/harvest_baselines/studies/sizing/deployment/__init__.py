"""Sizing a deployment: the least store, or panel, with which readings arrive and no node goes down."""
