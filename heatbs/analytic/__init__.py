"""The closed forms. They share no mathematics with the solver, so that each can check the other."""

from .api import closed_form as closed_form
