function summary = snpm_rapidpt(cfg, varargin)
    % SnPM's Compute step, in seconds.
    %
    %   summary = snpm_rapidpt(folder_or_cfg, 'Name', value, ...)
    %
    % With no argument it asks for the design file. It needs neither SPM nor SnPM.
    %
    %   'Out'                 result folder; by default beside the design file
    %   'DataDir'             where the scans are, if they were moved
    %   'Method'              'rapidpt', 'exact' or 'published'
    %   'Scheme'              'snpm' or 'freedman-lane'; by default the design's choice, or else the setting
    %   'TFCE'                true adds maps of threshold-free cluster enhancement; its default is found likewise
    %   'Threads', 'Memory'   such as 4 and '8GB'; by default what may be used
    %   'Scheduler'           the address of a Dask scheduler
    %   'Seed', 'Eta', 'Rank', 'Training', 'Shift'   steer RapidPT
    %   'STalpha', 'STprop'   by default SnPM's
    %   'CheckpointSeconds'   a run that was cut off goes on from its last checkpoint
    %   'Quiet'               true shows only warnings
    %
    % summary has the fields method, reason, statistic, df, voxels, relabellings, alpha, folder, warnings,
    % and fwe_threshold and significant_voxels for the positive and the negative tail.
    %
    % Errors have the identifier rapidpt:badInput, rapidpt:noEngine or rapidpt:engineFailed.
    %
    % See also snpm_rapidpt_setup, snpm_rapidpt_report, snpm_defaults.
    if nargin == 0
        cfg = ask_for_file('^SnPM_?cfg\.mat$', 'SnPMcfg.mat');
    end
    cfg = as_path(cfg, 'The design file');
    options = parse_options(default_options(), varargin);
    options = with_full_paths(options, {'Out', 'Data_Dir'});
    manner = '--progress=lines';
    if as_switch(options.Quiet, 'Quiet')
        manner = '--quiet';
    end
    flags = [as_flags(rmfield(options, {'Quiet', 'Scheme', 'TFCE'})), choice_flags(options, cfg)];
    output = call_engine([{'run', manner}, flags, {'--', cfg}], true);

    folder = options.Out;
    if is_blank(folder)
        folder = folder_of(cfg);
    end
    if ~isempty(strfind(output, '--inference tfce'))  % the engine has named the command for a terminal
        fprintf('Or, from here: snpm_rapidpt_report(''%s'', ''Inference'', ''tfce'')\n', strrep(folder, '''', ''''''));
    end
    if nargout > 0
        stored = load(fullfile(folder, 'SnPM.mat'), 'RapidPTSummary');
        summary = stored.RapidPTSummary;
    end
end

function options = default_options()
    % An underscore stands where the engine's flag has a hyphen. What is empty is left to the engine.
    values = overlay(struct('STalpha', [], 'STprop', []), current_settings());
    options.Out = '';
    options.Data_Dir = '';
    options.Method = values.RapidPTMethod;
    options.Scheme = '';
    options.TFCE = [];
    options.Threads = values.RapidPTThreads;
    options.Memory = values.RapidPTMemory;
    options.Scheduler = values.RapidPTScheduler;
    options.Seed = values.RapidPTSeed;
    options.Eta = [];
    options.Rank = [];
    options.Training = [];
    options.Shift = '';
    options.ST_alpha = values.STalpha;
    options.ST_prop = values.STprop;
    options.Checkpoint_Seconds = [];
    options.Quiet = false;
end
