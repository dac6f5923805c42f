function varargout = snpm_rapidpt_hook(name, varargin)
    % What the files in hooks/ do when they catch a call to SnPM. Not for calling directly.
    %
    % They are methods of built-in classes, which outrank SnPM's functions whatever the order of the path.
    global SnPMdefs
    switch name
        case 'snpm_cp'
            compute(varargin{:});
        case 'snpm_ui'
            specify(varargin{:});
        case 'snpm_bch_ui'
            varargout = {with_toggle(pass_on(name, varargin{:}))};
        case 'flag'
            varargout = {rapidpt_flag(varargin{:})};
        case 'snpm_get_defaults'
            values = current_settings();
            if numel(varargin) == 1
                varargout = {values.(varargin{1})};
            else
                SnPMdefs = setfield(values, varargin{:});
            end
    end
end

function varargout = pass_on(name, varargin)
    hooks = fullfile(own_folder(), 'hooks');
    rmpath(hooks);
    restore = onCleanup(@() addpath(hooks));
    [varargout{1:nargout}] = feval(name, varargin{:});
end

function compute(folder)
    if isempty(folder)
        folder = pwd();
    end
    cd(folder);  % as SnPM does: Inference later saves its images in the current folder
    choice = rapidpt_flag();
    if is_file(fullfile(pwd(), 'SnPMcfg.mat'))
        choice = stored_choice(fullfile(pwd(), 'SnPMcfg.mat'), choice);
    end
    if choice
        snpm_rapidpt(pwd());
        return
    end
    pass_on('snpm_cp', pwd());
    for stale = {'rapidpt.json', 'report.html', 'peaks.tsv', 'thresholded_positive.nii.gz', ...
                 'thresholded_negative.nii.gz', 'thresholded_F.nii.gz'}
        if is_file(fullfile(pwd(), stale{1}))
            delete(stale{1});  % they described the results that SnPM has just replaced
        end
    end
end

function choice = stored_choice(file, choice)
    try
        stored = load(file);
        choice = stored.UseRapidPT ~= 0;
    catch
        % No choice is stored, or the file is damaged, which the step that follows reports.
    end
end

function specify(job)
    pass_on('snpm_ui', job);
    if isfield(job, 'RapidPT')
        choice.UseRapidPT = double(job.RapidPT);
        save(fullfile(pwd(), 'SnPMcfg.mat'), '-append', '-struct', 'choice');  % SnPM has changed into its folder
    end
end

function design = with_toggle(design)
    toggle = cfg_menu();
    toggle.name = 'Use RapidPT';
    toggle.tag = 'RapidPT';
    toggle.labels = {'Yes', 'No'};
    toggle.values = {1, 0};
    toggle.def = @(value) snpm_rapidpt_hook('flag', value{:});
    toggle.help = {'Yes computes the same results as SnPM, much faster. No leaves the Compute step to SnPM.'};
    items = design.val;
    at = find(cellfun(@(item) strcmp(item.tag, 'nPerm'), items), 1);
    design.val = [items(1:at), {toggle}, items(at + 1:end)];
end

function on = rapidpt_flag(value)
    if nargin == 1
        snpm_rapidpt_hook('snpm_get_defaults', 'RapidPT', value);
    end
    on = double(snpm_rapidpt_hook('snpm_get_defaults', 'RapidPT') ~= 0);
end
