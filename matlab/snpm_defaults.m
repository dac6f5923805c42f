% SnPM's own defaults, and then RapidPT's wherever no value is set yet.
%
% Like SnPM's file of this name it is a script, which declares the global SnPMdefs for its caller:
%
%   snpm_defaults; SnPMdefs.RapidPT = false;
%
% You can also set a value in SnPM's own snpm_defaults.m, or with snpm_get_defaults('RapidPT', false).
%
%   RapidPT            true        Compute with RapidPT, unless the design says otherwise
%   RapidPTMethod      'rapidpt'   or 'exact', or 'published'
%   RapidPTScheme      'snpm'      or 'freedman-lane', unless the design says otherwise
%   RapidPTTFCE        false       true adds TFCE maps, unless the design says otherwise
%   RapidPTThreads     []          [] is as many as may be used
%   RapidPTSeed        []          [] is 0
%   RapidPTMemory      ''          such as '8GB'; '' is what may be used
%   RapidPTScheduler   ''          the address of a Dask scheduler
%   RapidPTEngine      ''          the program rapidpt-snpm, or a Python that has it; '' searches
global SnPMdefs
snpm_rapidpt_hook('snpm_defaults');
