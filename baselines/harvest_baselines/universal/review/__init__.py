"""The slow loop: now and then each node updates its memory and sets its price curves anew."""
