function found = snpm_rapidpt_setup(action)
    % Plug RapidPT into SnPM, without changing any file of SnPM's.
    %
    %   snpm_rapidpt_setup            give every design a "Use RapidPT" toggle, which Compute obeys
    %   snpm_rapidpt_setup('check')   try a tiny analysis, each hook and SnPM's menus; changes nothing
    %   snpm_rapidpt_setup('undo')    leave SnPM as it was
    %
    % It lasts until MATLAB or Octave closes, so put it in startup.m or .octaverc. Repeating it is harmless.
    % found has the fields ok, plugged_in, flag, engine, version, spm, snpm and problems.
    %
    % See also snpm_rapidpt, snpm_defaults.
    if nargin == 0
        action = 'on';
    end
    action = lower(as_text(action, 'The action'));
    switch action
        case 'on'
            plug_in();
        case {'undo', 'off'}
            unplug();
        case 'check'
        otherwise
            error('rapidpt:badInput', 'The action must be ''check'' or ''undo''.');
    end
    thorough = strcmp(action, 'check');
    if nargout > 0
        found = check_setup(thorough);
    elseif thorough
        check_setup(thorough);
    end
end

function plug_in()
    % The hooks may be on the path already, as after addpath(genpath(...)), and the menus still lack the toggle.
    was_set_up = ~isempty(our_folders('hooks')) && isappdata(0, 'RapidPTSetUp');
    if ~any(strcmp(own_folder(), split_list(path())))
        addpath(own_folder());
    end
    remove_hooks();
    if in_octave()
        addpath(fullfile(own_folder(), 'octave'));
    end
    addpath(fullfile(own_folder(), 'hooks'));
    current_settings();
    if ~was_set_up
        renew_menus();
    end
    setappdata(0, 'RapidPTSetUp', true);
end

function unplug()
    was_in = ~isempty(our_folders('hooks'));
    remove_hooks();
    if isappdata(0, 'RapidPTSetUp')
        rmappdata(0, 'RapidPTSetUp');
    end
    if was_in
        renew_menus();
    end
end

function remove_hooks()
    folders = [our_folders('hooks'), our_folders('octave')];
    if ~isempty(folders)
        rmpath(folders{:});
    end
end

function renew_menus()
    % If the batch system has started, it built its menus without this change.
    global SnPMdefs
    if exist('cfg_util', 'file') ~= 2 || exist('spm_jobman', 'file') ~= 2
        return
    end
    if ~isempty(findall(0, 'Tag', 'cfg_ui'))
        warning('rapidpt:batchWindowOpen', ['The batch window keeps its old menus, because renewing them would ', ...
                                            'discard its job.\nSave the job, and run spm_jobman(''initcfg'').']);
        return
    end
    chosen = SnPMdefs;
    spm_jobman('initcfg');
    SnPMdefs = overlay(SnPMdefs, chosen);  % SnPM's menus reset its defaults as they load
end
