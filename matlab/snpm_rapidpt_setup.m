function found = snpm_rapidpt_setup(action)
    % Plug RapidPT into SnPM, without changing any file of SnPM's.
    %
    %   snpm_rapidpt_setup            give every design a "Use RapidPT" toggle, which Compute obeys
    %   snpm_rapidpt_setup('check')   report on the engine, SPM, SnPM and the flag; changes nothing
    %   snpm_rapidpt_setup('undo')    leave SnPM as it was
    %
    % It lasts until MATLAB or Octave closes, so put it in startup.m or .octaverc. Repeating it is harmless.
    % found, the result of the check, has the fields ok, plugged_in, flag, engine, version, spm and snpm.
    %
    % See also snpm_rapidpt, snpm_defaults.
    if nargin == 0
        action = 'on';
    end
    folders = {fullfile(own_folder(), 'hooks')};
    if in_octave()
        folders{end + 1} = fullfile(own_folder(), 'octave');
    end
    was_in = is_on_path(folders{1});
    switch lower(as_text(action, 'The action'))
        case 'on'
            if ~is_on_path(own_folder())
                addpath(own_folder());
            end
            if ~was_in
                addpath(folders{:});
            end
            current_settings();
        case {'undo', 'off'}
            if was_in
                rmpath(folders{:});
            end
        case 'check'
        otherwise
            error('rapidpt:badInput', 'The action must be ''check'' or ''undo''.');
    end
    is_in = is_on_path(folders{1});
    if is_in ~= was_in && exist('cfg_util', 'file') == 2 && exist('spm_jobman', 'file') == 2
        spm_jobman('initcfg');  % the batch menus were built without this change
    end
    if strcmpi(action, 'check') || nargout > 0
        facts = check(is_in, strcmpi(action, 'check'));
        if nargout > 0
            found = facts;
        end
    end
end

function yes = is_on_path(folder)
    yes = any(strcmp(folder, regexp(path(), pathsep(), 'split')));
end

function facts = check(plugged_in, show)
    values = current_settings();
    facts = struct('ok', false, 'plugged_in', plugged_in, 'flag', values.RapidPT ~= 0, 'engine', '', 'version', '', ...
                   'spm', fileparts(which('spm_jobman')), 'snpm', fileparts(which('snpm_pp')));
    try
        words = find_engine();
        facts.engine = words{1};
        facts.version = strtrim(call_engine({'--version'}, false));
        engine = sprintf('%s (%s)', facts.version, facts.engine);
    catch problem
        engine = problem.message;
    end
    facts.ok = plugged_in && ~isempty(facts.version) && ~isempty(facts.spm) && ~isempty(facts.snpm);
    if show
        answers = {'no: call snpm_rapidpt_setup', 'yes'; 'off', 'on'};
        fprintf('Engine:        %s\n', engine);
        fprintf('SPM:           %s\n', described(facts.spm));
        fprintf('SnPM:          %s\n', described(facts.snpm));
        fprintf('Plugged in:    %s\n', answers{1, 1 + plugged_in});
        fprintf('RapidPT flag:  %s\n', answers{2, 1 + facts.flag});
    end
end

function folder = described(folder)
    if isempty(folder)
        folder = 'not on the path';
    end
end
