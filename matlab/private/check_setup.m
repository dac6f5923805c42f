function facts = check_setup(thorough)
    % What snpm_rapidpt_setup returns. A thorough check also tries an analysis, the hooks and the menus, and prints.
    values = current_settings();
    facts.ok = false;
    facts.plugged_in = ~isempty(our_folders('hooks'));
    facts.flag = as_switch(values.RapidPT, 'The setting RapidPT') == 1;
    facts.engine = '';
    facts.version = '';
    facts.spm = fileparts(which('spm_jobman'));
    facts.snpm = fileparts(which('snpm_pp'));
    facts.problems = {};

    engine_problem = '';
    try
        words = find_engine();
        facts.engine = words{1};
        facts.version = strtrim(call_engine({'--version'}, false));
    catch failure
        engine_problem = failure.message;
    end
    no_spm = 'not on the path. Add its folder with addpath.';
    no_snpm = 'not on the path. Put it in SPM''s toolbox folder, and run spm_jobman(''initcfg'').';
    flag_words = {'off', 'on'};
    facts = note(facts, thorough, 'Engine', sprintf('%s (%s)', facts.version, facts.engine), engine_problem);
    facts = note(facts, thorough, 'SPM', facts.spm, unless(~isempty(facts.spm), no_spm));
    facts = note(facts, thorough, 'SnPM', facts.snpm, unless(~isempty(facts.snpm), no_snpm));
    facts = note(facts, thorough, 'Plugged in', 'yes', unless(facts.plugged_in, 'no: call snpm_rapidpt_setup'));
    facts = note(facts, thorough, 'RapidPT flag', flag_words{1 + facts.flag}, '');
    if thorough
        facts = try_everything(facts);
    end
    facts.ok = isempty(facts.problems);
    if thorough && facts.ok
        fprintf('All is well.\n');
    end
end

function facts = try_everything(facts)
    global SnPMdefs
    scratch = tempname();
    mkdir(scratch);
    earlier = struct('folder', pwd(), 'path', path(), 'settings', {SnPMdefs});
    restore = onCleanup(@() put_back(earlier, scratch));

    if ~isempty(facts.version)
        fprintf('Trying a tiny analysis. The first one is slow, because the engine compiles itself.\n');
        facts = note(facts, true, 'Tiny analysis', 'right', failure_of(@() check_analysis(scratch)));
    end
    if ~facts.plugged_in
        return
    end
    lines = check_hooks(scratch);
    for row = 1:size(lines, 1)
        facts = note(facts, true, lines{row, 1}, 'works', lines{row, 2});
    end
    if ~isempty(facts.snpm)
        facts = note(facts, true, 'SnPM''s steps', 'found', failure_of(@check_steps));
    end
    if ~isempty(facts.spm) && is_file(fullfile(facts.snpm, 'config', 'snpm_cfg_master.m'))
        facts = note(facts, true, 'SnPM''s menus', 'load, with Use RapidPT', failure_of(@() check_menus(facts)));
    end
end

function check_steps()
    % The hooks must have something to pass their calls on to.
    for name = {'snpm_cp.m', 'snpm_ui.m'}
        folders = cellfun(@fileparts, files_on_path(name{1}), 'UniformOutput', false);
        if all(ismember(folders, our_folders('hooks')))
            error('rapidpt:noSnPM', 'SnPM''s %s is not on the path.\nInstall SnPM again.', name{1});
        end
    end
end

function check_menus(facts)
    % Build them as the batch system does, but leave its own, and the jobs in it, alone.
    addpath(fullfile(facts.spm, 'matlabbatch'), fullfile(facts.spm, 'config'), fullfile(facts.snpm, 'config'));
    remedy = 'Make the design with rapidpt-snpm design, and compute it with snpm_rapidpt(folder).';
    try
        menus = snpm_cfg_master();
    catch failure
        error('rapidpt:noSnPM', 'They do not load: %s\n%s', failure.message, remedy);
    end
    designs = menus.values{1}.values;
    for at = 1:numel(designs)
        design = designs{at};
        if ~any(cellfun(@(item) strcmp(item.tag, 'RapidPT'), design.val))
            error('rapidpt:noSnPM', '"%s" has no Use RapidPT.\nIt follows the RapidPT flag.', design.name);
        end
    end
end

function put_back(earlier, scratch)
    global SnPMdefs
    SnPMdefs = earlier.settings;
    cd(earlier.folder);
    if ~strcmp(path(), earlier.path)
        path(earlier.path);
    end
    if in_octave()
        confirm_recursive_rmdir(false, 'local');
    end
    [~] = rmdir(scratch, 's');
end

function message = failure_of(attempt)
    message = '';
    try
        attempt();
    catch failure
        message = failure.message;
    end
end

function problem = unless(is_well, problem)
    if is_well
        problem = '';
    end
end

function facts = note(facts, show, label, finding, problem)
    % Record a problem, if there is one, and print it or else the finding.
    if ~isempty(problem)
        facts.problems{end + 1} = [label, ': ', problem];
        finding = problem;
    end
    if show
        width = 16;  % of the longest label
        line_break = sprintf('\n');
        fprintf('%-*s%s\n', width, [label, ':'], strrep(finding, line_break, [line_break, blanks(width)]));
    end
end
