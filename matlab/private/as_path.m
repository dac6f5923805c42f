function name = as_path(name, what)
    % The full name of a file or folder, with a leading ~ replaced by the home folder.
    %
    % No shell expands it later, and on Windows the engine may start in another folder than the current one.
    name = with_home(as_text(name, what));
    if ~ispc()
        if name(1) ~= '/'
            name = fullfile(pwd(), name);
        end
    elseif isempty(regexp(name, '^([A-Za-z]:|[\\/]{2})', 'once'))
        base = pwd();
        if any(name(1) == '\/')
            base = regexp(base, '^([A-Za-z]:|\\\\[^\\]+\\[^\\]+)', 'match', 'once');  % the drive, or the share
        end
        name = fullfile(base, name);
    end
end

function name = with_home(name)
    if name(1) ~= '~'
        return
    end
    [head, rest] = strtok(name, ['/', filesep()]);
    if strcmp(head, '~') && ispc()
        head = getenv('USERPROFILE');
    elseif strcmp(head, '~')
        head = getenv('HOME');
    elseif in_octave()
        head = tilde_expand(head);  % ~name
    end
    name = [head, rest];
end
