function folders = our_folders(name)
    % The folders on the path that are the subfolder of this name in any copy of these files.
    %
    % addpath(genpath(...)) of a clone finds a second copy inside its virtual environment.
    folders = {};
    candidates = split_list(path());
    for folder = candidates(~cellfun('isempty', strfind(candidates, name)))
        [parent, last] = fileparts(folder{1});
        if strcmp(last, name) && is_file(fullfile(parent, 'snpm_rapidpt_hook.m'))
            folders{end + 1} = folder{1};
        end
    end
end
