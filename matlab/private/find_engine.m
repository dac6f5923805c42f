function words = find_engine()
    % The program that starts the engine, and any arguments that it needs first.
    values = current_settings();
    if ~is_blank(values.RapidPTEngine)
        program = named_program(values.RapidPTEngine, 'The setting RapidPTEngine');
    elseif ~isempty(getenv('RAPIDPT_SNPM'))
        program = named_program(getenv('RAPIDPT_SNPM'), 'RAPIDPT_SNPM');
    else
        program = installed_program();
    end
    words = {program};
    [~, name] = fileparts(program);
    if strncmpi(name, 'python', numel('python'))
        words = {program, '-P', '-m', 'rapidpt_snpm'};  % -P keeps the current folder's files from being imported
    end
end

function program = named_program(name, source)
    % The program itself, the folder or environment that holds it, or the name of a program on the PATH.
    name = as_text(name, source);
    place = as_path(name, source);
    candidates = [{place}, in_folders({place, fullfile(place, programs_folder())}, 'rapidpt-snpm')];
    if isempty(fileparts(name))
        candidates = [candidates, in_folders(system_path(), name)];
    end
    program = first_program(candidates);
    if isempty(program)
        error('rapidpt:noEngine', '%s names %s, which does not exist.\nCorrect it, or clear it.', source, name);
    end
end

function program = installed_program()
    program = first_program(in_folders([own_environments(), system_path()], 'rapidpt-snpm'));
    if ~isempty(program)
        return
    end
    python = 'python3';
    if ispc()
        python = 'py';
    end
    error('rapidpt:noEngine', ['The RapidPT engine is not installed. It needs Python 3.11 or later.\n' ...
                               'In a terminal, in your copy of rapidpt-snpm, run:\n' ...
                               '    %s -m venv .venv\n    %s install ".[all]"\n' ...
                               'If it is installed elsewhere, name its program:\n' ...
                               '    snpm_get_defaults(''RapidPTEngine'', ''%s'')\n' ...
                               'or set the environment variable RAPIDPT_SNPM to that.'], ...
          python, fullfile('.venv', programs_folder(), 'pip'), fullfile('...', programs_folder(), 'rapidpt-snpm'));
end

function folders = own_environments()
    % The program folders of a clone's environments, or of the one into which these files were installed.
    above = fileparts(own_folder());
    is_installed = is_file(fullfile(above, '__init__.py'));
    if ~is_installed
        prefixes = {fullfile(above, '.venv'), fullfile(above, '.venv-test')};
    else
        library = fileparts(fileparts(above));  % holds site-packages: PREFIX/lib/python3.N, or PREFIX\Lib
        if ispc()
            prefixes = {fileparts(library), library};  % pip install --user makes no Lib
        else
            prefixes = {fileparts(fileparts(library))};
        end
    end
    folders = in_folders(prefixes, programs_folder());
end

function name = programs_folder()
    name = 'bin';
    if ispc()
        name = 'Scripts';
    end
end

function folders = system_path()
    folders = split_list(getenv('PATH'));
    if ispc()
        folders = strrep(folders, '"', '');
    end
    folders = folders(~cellfun('isempty', folders));
    folders = cellfun(@(folder) as_path(folder, 'PATH'), folders, 'UniformOutput', false);
end

function files = in_folders(folders, name)
    files = cellfun(@(folder) fullfile(folder, name), folders, 'UniformOutput', false);
end

function program = first_program(candidates)
    for candidate = candidates
        program = candidate{1};
        if ispc() && is_file([program, '.exe'])
            program = [program, '.exe'];
        end
        if is_file(program)
            return
        end
    end
    program = '';
end
