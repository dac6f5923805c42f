function output = call_engine(given, show)
    % Run the engine with these arguments. Its lines are shown as they come, and its failure is an error.
    %
    % The command holds no text of the user's, only the names of environment variables that do.
    words = [find_engine(), given];
    variables = engine_environment();
    names = arrayfun(@(at) sprintf('RAPIDPT_SNPM_WORD%d', at), 1:numel(words), 'UniformOutput', false);
    if ispc()
        words = cellfun(@for_windows, words, 'UniformOutput', false);
        % cmd.exe strips the outer quotes of a command that begins with one, so another command goes first.
        command = ['cd . &&', sprintf(' "%%%s%%"', names{:}), ' < NUL 2>&1'];
    else
        command = [sprintf('"$%s" ', names{:}), '< /dev/null'];
    end
    variables = overlay(variables, cell2struct(words, names, 2));

    earlier = current_values(variables);
    restore = onCleanup(@() set_variables(earlier));
    set_variables(variables);
    folder = pwd();
    if ispc() && strncmp(folder, '\\', 2)
        go_back = onCleanup(@() cd(folder));
        cd(tempdir());  % cmd.exe cannot start in a folder such as \\server\share
    end

    if in_octave()
        [failed, output] = read_as_it_comes(command, show);
    elseif show
        [failed, output] = system(command, '-echo');
    else
        [failed, output] = system(command);
    end
    output = strrep(output, sprintf('\r'), '');
    if failed
        raise_failure(words{1}, output);
    end
end

function word = for_windows(word)
    % Between quotes, cmd.exe takes all as text but a quote or the end of a line. No file's name there has either.
    if any(ismember(word, sprintf('"\r\n')))
        error('rapidpt:badInput', 'On Windows an argument cannot hold a quote or a line break: %s\nRemove it.', word);
    end
    word = regexprep(word, '(\\+)$', '$1$1');  % or the backslash would escape the closing quote
end

function values = current_values(variables)
    for name = fieldnames(variables)'
        values.(name{1}) = getenv(name{1});
    end
end

function set_variables(variables)
    can_unset = ~isempty(which('unsetenv'));  % MATLAB has it since R2022b
    for name = fieldnames(variables)'
        value = variables.(name{1});
        if isempty(value) && can_unset
            unsetenv(name{1});
        else
            setenv(name{1}, value);
        end
    end
end

function raise_failure(program, output)
    message = regexp(output, '^(?:rapidpt-snpm[^\n]*: )?error: (.*)', 'tokens', 'once', 'lineanchors');
    if isempty(message)
        error('rapidpt:engineFailed', 'The engine %s stopped:\n%s', program, strtrim(output));
    end
    error('rapidpt:badInput', '%s', strtrim(message{1}));
end

function [failed, output] = read_as_it_comes(command, show)
    % Octave's system() either shows the output or returns it, and its pclose() hides the exit status.
    pipe = popen([command, ' 2>&1 && echo engine-succeeded'], 'r');
    finish = onCleanup(@() pclose(pipe));
    failed = true;
    output = '';
    line = fgets(pipe);
    while ischar(line)
        show = show && isempty(regexp(line, '^(error|usage): ', 'once'));
        if strcmp(strtrim(line), 'engine-succeeded')
            failed = false;
        else
            output = [output, line];
            if show
                fprintf('%s', line);
                fflush(stdout);
            end
        end
        line = fgets(pipe);
    end
end
