function run_snpm_defaults()
    % Run the snpm_defaults.m that SnPM would run if we were absent. It needs SPM.
    if exist('spm_invNcdf', 'file') ~= 2
        return
    end
    for file = files_on_path('snpm_defaults.m')
        is_ours = is_file(fullfile(fileparts(file{1}), 'snpm_rapidpt.m'));
        if ~is_ours
            run(file{1});
            return
        end
    end
end
