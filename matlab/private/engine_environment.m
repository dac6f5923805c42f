function variables = engine_environment()
    % The environment variables that must differ for the engine, as the fields of a struct.
    variables.PYTHONIOENCODING = output_encoding();

    % MATLAB's and Octave's own libraries would break Python. The user's stay: on a cluster, Python needs them.
    if ispc()
        lists = {'PATH'};
    else
        lists = {'LD_LIBRARY_PATH', 'LD_PRELOAD', 'DYLD_LIBRARY_PATH', 'DYLD_FRAMEWORK_PATH', ...
                 'DYLD_FALLBACK_LIBRARY_PATH', 'DYLD_FALLBACK_FRAMEWORK_PATH', 'DYLD_INSERT_LIBRARIES'};
    end
    for name = lists
        list = getenv(name{1});
        if strcmp(name{1}, 'LD_PRELOAD')
            list = strrep(list, ' ', pathsep());  % either separates its entries
        end
        entries = split_list(list);
        is_dropped = cellfun(@belongs_to_interpreter, entries);
        if any(is_dropped)
            variables.(name{1}) = strjoin(entries(~is_dropped), pathsep());
        end
    end
end

function yes = belongs_to_interpreter(entry)
    entry = comparable(entry);
    root = comparable(matlabroot());
    yes = strncmp(entry, root, numel(root));
    if in_octave()
        % Octave's root is often shared, as /usr is. Its own folders there bear its name.
        yes = yes && ~isempty(regexp(entry, '/(lib)?octave', 'once'));
    end
    % MATLAB's names for the platforms also reveal it behind a link, and its Runtime.
    yes = yes || ~isempty(regexp(entry, '/(glnxa64|maci64|maca64)/', 'once'));
end

function folder = comparable(folder)
    folder = regexprep(lower([folder, '/']), '[\\/]+', '/');
end

function encoding = output_encoding()
    % Octave takes a program's output as UTF-8. MATLAB decodes it by its locale: on Windows, often a code page.
    encoding = 'utf-8';
    if in_octave()
        return
    end
    try
        locale = feature('locale');
        encoding = locale.encoding;
    catch
        encoding = '';
    end
    known_to_python = '^(utf-8|windows-125\d|iso-8859-\d+|shift_jis|gbk|big5|euc-kr|euc-jp)$';
    if isempty(regexpi(encoding, known_to_python, 'once'))
        encoding = 'ascii';  % the engine then writes other letters as escapes, which no code page garbles
    end
end
