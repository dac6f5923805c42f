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
    cfg = as_text(cfg, 'The design file');
    values = overlay(struct('STalpha', [], 'STprop', []), current_settings());
    options = struct('Out', '', 'Data_Dir', '', 'Method', values.RapidPTMethod, 'Threads', values.RapidPTThreads, ...
                     'Memory', values.RapidPTMemory, 'Scheduler', values.RapidPTScheduler, ...
                     'Seed', values.RapidPTSeed, 'Eta', [], 'Rank', [], 'Training', [], 'Shift', '', ...
                     'ST_alpha', values.STalpha, 'ST_prop', values.STprop, 'Checkpoint_Seconds', [], 'Quiet', false);
    options = parse_options(options, varargin);
    manner = {'--progress=lines', '--quiet'};
    call_engine([{'run', manner{1 + isequal(options.Quiet, true)}}, as_flags(rmfield(options, 'Quiet')), ...
                 {'--', cfg}], true);

    if nargout > 0
        folder = folder_of(cfg);
        if ~isempty(options.Out)
            folder = as_text(options.Out, 'Out');
        end
        stored = load(fullfile(folder, 'SnPM.mat'), 'RapidPTSummary');
        summary = stored.RapidPTSummary;
    end
end
