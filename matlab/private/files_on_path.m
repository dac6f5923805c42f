function files = files_on_path(name)
    % Every file of this name in the current folder and on the path, the one that would run first.
    files = {};
    for folder = [{pwd()}, split_list(path())]
        file = [folder{1}, filesep(), name];
        if is_file(file)
            files{end + 1} = file;
        end
    end
end
