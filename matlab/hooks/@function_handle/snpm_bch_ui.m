function design = snpm_bch_ui(varargin)
    % SnPM's menu for a design, with the Use RapidPT toggle. Any argument's class may decide the dispatch.
    design = snpm_rapidpt_hook('snpm_bch_ui', varargin{:});
end
