function output = call_engine(given, show)
    % Run the engine with these arguments. Its lines are shown as they come, and its failure is an error.
    %
    % The command holds no text of the user's, only the names of environment variables that do.
    words = [find_engine(), given];
    names = arrayfun(@(at) sprintf('RAPIDPT_SNPM_WORD%d', at), 1:numel(words), 'UniformOutput', false);
    if ispc()
        words = regexprep(words, '(\\+)$', '$1$1');  % or the backslash would escape the closing quote
        command = ['cd . &&', sprintf(' "%%%s%%"', names{:}), ' 2>&1'];
    else
        command = [sprintf('"$%s" ', names{:}), '< /dev/null'];
    end

    % MATLAB's and Octave's own libraries would break Python.
    libraries = {'LD_LIBRARY_PATH', 'LD_PRELOAD', 'DYLD_LIBRARY_PATH', 'DYLD_FRAMEWORK_PATH', ...
                 'DYLD_FALLBACK_LIBRARY_PATH', 'DYLD_FALLBACK_FRAMEWORK_PATH', 'DYLD_INSERT_LIBRARIES'};
    libraries = libraries(~cellfun('isempty', cellfun(@getenv, libraries, 'UniformOutput', false)));
    names = [names, {'PYTHONIOENCODING'}, libraries];
    earlier = cellfun(@getenv, names, 'UniformOutput', false);
    restore = onCleanup(@() cellfun(@setenv, names, earlier));
    cellfun(@setenv, names, [words, {'utf-8'}, repmat({''}, size(libraries))]);

    if in_octave()
        [failed, output] = read_as_it_comes(command, show);
    elseif show
        [failed, output] = system(command, '-echo');
    else
        [failed, output] = system(command);
    end
    if failed
        message = regexp(output, '^(?:rapidpt-snpm[^\n]*: )?error: (.*)', 'tokens', 'once', 'lineanchors');
        if isempty(message)
            error('rapidpt:engineFailed', 'The engine %s stopped:\n%s', words{1}, strtrim(output));
        end
        error('rapidpt:badInput', '%s', strtrim(message{1}));
    end
end

function [failed, output] = read_as_it_comes(command, show)
    % Octave's system() either shows the output or returns it, and its pclose() hides the exit status.
    pipe = popen([command, ' 2>&1 && echo engine-succeeded'], 'r');
    finish = onCleanup(@() pclose(pipe));
    [failed, output] = deal(true, '');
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
