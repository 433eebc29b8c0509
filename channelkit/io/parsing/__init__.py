"""From bytes to text, and from the text of a cell to its value.

``source`` decompresses and decodes. ``cells`` holds the rows of a table and finds its columns.
``numbers`` reads plain numbers, and ``quantities`` those with units, times and the like.
"""
