function words = find_engine()
    % The program that starts the engine, and any arguments that it needs first.
    values = current_settings();
    chosen = {char(values.RapidPTEngine), 'The setting RapidPTEngine'; getenv('RAPIDPT_SNPM'), 'RAPIDPT_SNPM'};
    for row = 1:2
        program = chosen{row, 1};
        if ~isempty(program)
            if ~is_file(program)
                error('rapidpt:noEngine', '%s names %s, which does not exist.\nCorrect it, or clear it.', ...
                      chosen{row, 2}, program);
            end
            words = {program};
            [~, name] = fileparts(program);
            if strncmpi(name, 'python', 6)
                words = {program, '-P', '-m', 'rapidpt_snpm'};
            end
            return
        end
    end

    % A checkout's own environments; the one whose site-packages holds these files; then the PATH.
    if ispc()
        [bin, name, depth] = deal('Scripts', 'rapidpt-snpm.exe', 3);
    else
        [bin, name, depth] = deal('bin', 'rapidpt-snpm', 4);
    end
    checkout = fileparts(own_folder());
    prefix = checkout;
    for level = 1:depth
        prefix = fileparts(prefix);
    end
    folders = {fullfile(checkout, '.venv', bin), fullfile(checkout, '.venv-test', bin)};
    if is_file(fullfile(checkout, '__init__.py'))
        folders = {fullfile(prefix, bin)};
    end
    for folder = [folders, regexp(getenv('PATH'), pathsep(), 'split')]
        words = {fullfile(folder{1}, name)};
        if ~isempty(folder{1}) && is_file(words{1})
            return
        end
    end
    error('rapidpt:noEngine', ['The RapidPT engine is not installed. It needs Python 3.11 or later.\n' ...
                               'In a terminal, in your copy of rapidpt-snpm, run:\n' ...
                               '    python3 -m venv .venv\n    %s install ".[all]"\n' ...
                               'If it is installed elsewhere, name its program:\n' ...
                               '    snpm_get_defaults(''RapidPTEngine'', ''%s'')\n' ...
                               'or set the environment variable RAPIDPT_SNPM to that.'], ...
          fullfile('.venv', bin, 'pip'), fullfile('...', bin, name));
end
