"""The functions that compute a capacity or a mutual information, and what they return.

``solver`` has ``capacity`` and ``Solver``, and ``result`` their ``Result``. ``sweeps`` and
``batches`` solve many channels, and ``crossings`` finds where a capacity passes a rate.
``information`` has ``mutual_information``, whose input ``input_distribution`` reads.
``sampling_warnings`` notices counts that are too few. The search itself is in ``search/``.
"""
