"""The reader of detector files. Start at `reading.read`, which takes a file through these steps.

1. From bytes to a table of text

   ``cells``           Decodes a file, and cuts it into a grid of cells.
   ``aligned``         Cuts a table whose columns are lined up with spaces.
   ``columns``         Finds the header, and knows what a column holds from its name.
   ``choice``          Keeps the rows that the caller asks for.

2. From the table to the lane, time and speed of each vehicle

   ``tables``          Does so for an ordinary table, with the help of the modules below.
   ``fintraffic``      Does so for Fintraffic's raw format.
   ``timing``          Finds the columns that hold the times.
   ``numerals``        Reads numbers, with either decimal mark.
   ``times``           Reads clock readings and numbers as seconds.
   ``dates``           Reads dates as days.
   ``clock_changes``   Allows for midnight and for summer time.
   ``lanes``           Names the lane of each row.
   ``speeds``          Reads the speed of each row.

3. From the vehicles to the result

   ``gathering``       Sorts them into lanes, and marks the intervals that are not headways.
   ``plausible``       Refuses what cannot be traffic.
   ``stations``        Refuses the records of several stations that were read as one.

Every step is given the caller's ``options``, and writes what it drops or infers in a ``log``.

Rows are indexed by their line number in the file throughout, so that a message can point to one. A step that cannot go
on raises a ValueError with the cause and the remedy. `files.read_passages` adds the file's name and a full stop.
"""
