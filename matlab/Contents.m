% rapidpt-snpm: SnPM's permutation tests in seconds.
%
%   snpm_rapidpt_setup   - Plug into SnPM's batch window and Compute step, check that, or undo it.
%   snpm_rapidpt         - Compute one design file.
%   snpm_rapidpt_report  - Write a web page, a table of peaks and a thresholded map.
%   snpm_defaults        - SnPM's defaults, with the RapidPT flag and settings added.
