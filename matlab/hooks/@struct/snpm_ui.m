function snpm_ui(varargin)
    % SnPM's Specify step, which also stores the Use RapidPT choice.
    snpm_rapidpt_hook('snpm_ui', varargin{:});
end
