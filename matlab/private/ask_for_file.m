function file = ask_for_file(pattern, name)
    % With SPM's file selector where there is one.
    if exist('spm_select', 'file') == 2
        file = deblank(spm_select(1, pattern, ['Select ', name]));
    else
        [file, folder] = uigetfile('*.mat', ['Select ', name]);
        if ischar(file)
            file = fullfile(folder, file);
        end
    end
    if isempty(file) || ~ischar(file)
        error('rapidpt:badInput', 'No %s was selected.', name);
    end
end
