"""The names that the trainers' functions had in earlier releases."""

from tin_gym._support.moved import keep_names

keep_names("learn.folder_lock", sole_use="learn.folder_lock:locked_folder")
keep_names("learn.sb3_agent", fitted="learn.sb3_agent:prepare_agent")
