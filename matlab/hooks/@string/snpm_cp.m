function snpm_cp(varargin)
    % SnPM's Compute step, by RapidPT where the design or the flag says so.
    snpm_rapidpt_hook('snpm_cp', varargin{:});
end
