"""The part of the universal agent that runs in every slot."""
