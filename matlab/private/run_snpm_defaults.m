function run_snpm_defaults()
    % Run the snpm_defaults.m that SnPM would run if we were absent. It needs SPM.
    if exist('spm_invNcdf', 'file') ~= 2
        return
    end
    for folder = [{pwd()}, regexp(path(), pathsep(), 'split')]
        file = fullfile(folder{1}, 'snpm_defaults.m');
        if is_file(file) && ~is_file(fullfile(folder{1}, 'snpm_rapidpt.m'))
            run(file);
            return
        end
    end
end
