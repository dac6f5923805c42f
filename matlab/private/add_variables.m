function add_variables(file, variables)
    % Add the fields of a struct to a MAT file, whatever its format. The file changes all at once or not at all.
    [~, unique_name] = fileparts(tempname());
    draft = fullfile(fileparts(file), [unique_name, '.mat']);
    tidy = onCleanup(@() remove_file(draft));
    wanted = overlay(load(file), variables);
    try
        copy_bytes(file, draft);
        save(draft, '-append', '-struct', 'variables');
        require_whole(draft, wanted, variables);
    catch
        % Octave appends in its default format, whatever the file's is, and cannot append to every format.
        save(draft, '-v7', '-struct', 'wanted');
        require_whole(draft, wanted, variables);
    end
    if in_octave()
        [failed, message] = rename(draft, file);  % its movefile() hands the names to a shell
    else
        [moved, message] = movefile(draft, file, 'f');
        failed = ~moved;
    end
    if failed
        error('rapidpt:badInput', 'RapidPT''s choices could not be stored in %s: %s\nSpecify it again.', file, message);
    end
end

function copy_bytes(source, target)
    reader = fopen(source, 'r');
    bytes = fread(reader, Inf, '*uint8');
    fclose(reader);
    writer = fopen(target, 'w');
    fwrite(writer, bytes);
    fclose(writer);
end

function require_whole(draft, wanted, added)
    found = load(draft);
    has_all = all(isfield(found, fieldnames(wanted)));
    if ~has_all || ~all(cellfun(@(name) isequal(found.(name), added.(name)), fieldnames(added)))
        error('rapidpt:badInput', 'RapidPT''s choices could not be stored in %s.\nIs its disk full?', fileparts(draft));
    end
end

function remove_file(file)
    if ~is_file(file)
        return
    elseif in_octave()
        unlink(file);  % its delete() takes the name as a pattern
    else
        delete(file);
    end
end
