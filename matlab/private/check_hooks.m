function lines = check_hooks(folder)
    % Try each hook, in an empty folder. Each row has what was tried, and a problem with its remedy or ''.
    %
    % Stand-ins for SnPM's functions go to the front of the path. Each stops with an error that tells whether the
    % call reached it through our hook, so nothing of SnPM's is run.
    global SnPMdefs
    lines = {'snpm_cp alone', call_without_argument()};
    for name = {'snpm_cp', 'snpm_ui', 'snpm_bch_ui', 'snpm_get_defaults'}
        write_stand_in(folder, name{1});
    end
    addpath(folder);
    current = pwd();
    restore = onCleanup(@() leave(folder, current));
    SnPMdefs = overlay(current_settings(), struct('RapidPT', false));

    compute = 'Compute with snpm_rapidpt(folder), which needs no hook.';
    specify = 'Choose with snpm_get_defaults(''RapidPT'', true), which a design without a choice follows.';
    settings = 'Set values with: snpm_defaults; SnPMdefs.RapidPT = true;';
    menu = {'', '', {}, {}};  % SnPM's designs give these arguments, and some of them one or two more
    calls = {'Compute hook', 'snpm_cp', {{folder}}, compute
             'Specify hook', 'snpm_ui', {{struct('dir', {{folder}})}}, specify
             'Menu hook', 'snpm_bch_ui', {menu, [menu, {true}], [menu, {true, @isempty}]}, specify
             'Settings hook', 'snpm_get_defaults', {{'RapidPT'}, {'RapidPT', false}}, settings};
    if ~in_octave() && ~isempty(lines{1, 2})  % what catches a call without arguments catches a "string" too
        calls(end + 1, :) = {'snpm_cp("...")', 'snpm_cp', {{string(folder)}}, 'Write the folder in ''single quotes''.'};
    end
    for row = 1:size(calls, 1)
        [label, name, argument_lists, remedy] = calls{row, :};
        problem = first_problem(name, argument_lists);
        if ~isempty(problem)
            problem = sprintf('%s\nRun snpm_rapidpt_setup and check again. If that does not help: %s', problem, remedy);
        end
        lines(end + 1, :) = {label, problem};
    end
end

function leave(folder, current)
    cd(current);  % Compute has changed into the folder of the stand-ins
    rmpath(folder);
end

function problem = call_without_argument()
    problem = '';
    files = files_on_path('snpm_cp.m');
    if isempty(files) || ~any(strcmp(fileparts(files{1}), our_folders('hooks')))
        problem = sprintf(['With no argument it goes straight to SnPM, whose folder is the current one or comes ', ...
                           'first on the path.\nChange to another folder and run snpm_rapidpt_setup again.']);
    end
end

function problem = first_problem(name, argument_lists)
    problem = '';
    for given = argument_lists
        try
            feval(name, given{1}{:});  % the hook for the settings answers by itself
        catch outcome
            if strcmp(outcome.identifier, 'rapidpt:notCaught')
                problem = sprintf('%s is not caught.', name);
                return
            elseif ~strcmp(outcome.identifier, 'rapidpt:passedOn')
                problem = sprintf('%s cannot be passed on: %s', name, outcome.message);
                return
            end
        end
    end
end

function write_stand_in(folder, name)
    code = {['function varargout = ', name, '(varargin)']
            '    callers = dbstack();'
            '    if any(strcmp({callers.name}, ''pass_on''))'
            '        error(''rapidpt:passedOn'', ''The call was passed on.'');'
            '    end'
            '    error(''rapidpt:notCaught'', ''The call was not caught.'');'
            'end'};
    id = fopen(fullfile(folder, [name, '.m']), 'w');
    fprintf(id, '%s\n', code{:});
    fclose(id);
end
