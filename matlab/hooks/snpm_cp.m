function snpm_cp(varargin)
    % SnPM's Compute step, by RapidPT where the design or the flag says so.
    %
    % No method can catch a call without arguments. This file does, while it comes before SnPM's on the path.
    snpm_rapidpt_hook('snpm_cp', varargin{:});
end
