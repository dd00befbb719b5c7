"""The reader of detector files. It reads what has one meaning, and refuses what has two. Start at `reading.read`.

1. From a file or a DataFrame to a table of text

   ``cells``           Turns any source into a grid of clean cells, within the ``limits``.
   ``delimited``       Cuts lines of text into cells.
   ``header``          Tells the header from the title and the data.
   ``columns``         The table, and what a column holds, to judge by its name.
   ``choice``          Keeps the rows that the caller asks for, and the arrivals in SUMO's output.
   ``fintraffic``      Names the columns of Fintraffic's raw format, and mends its directions.

2. From the table to the lane, time and speed of each vehicle, led by ``tables``

   ``timing``          Finds the columns that hold the times.
   ``stamps``          Reads them, with ``numerals``, ``times`` and ``dates``.
   ``lanes``           Names the lane of each row.
   ``repeats``         Tells repeated rows from true ties.
   ``order``           Allows for midnight, and refuses a clock that steps back.
   ``clock_changes``   Allows for summer time.
   ``speeds``          Reads the speed of each row.

3. From the vehicles to the result

   ``stations``        Refuses the records of several stations that would be read as one.
   ``plausible``       Refuses what cannot be traffic.
   ``gathering``       Sorts the vehicles into lanes, and marks the intervals that are not headways.

The steps are given the caller's ``options``, and count every row that they drop in a ``log``.

Rows are indexed by their line number in the file throughout, so that a message can point to one. A step that cannot go
on raises a ValueError with the cause and the remedy. `files.read_passages` adds the file's name and a full stop.
"""
