function compute_step(folder)
    % SnPM's Compute step, by the engine or by SnPM. The design's own choice outranks the setting.
    if nargin == 0
        folder = ask_for_file('^SnPMcfg\.mat$', 'SnPMcfg.mat');
    end
    if ~isempty(folder)
        folder = as_path(folder, 'The folder of the design');
        if is_file(folder)
            folder = fileparts(folder);
        end
        cd(folder);  % as SnPM does: Inference later saves its images in the current folder
    end
    folder = pwd();
    chosen = overlay(current_settings(), stored_choices(fullfile(folder, 'SnPMcfg.mat')));
    if as_switch(chosen.RapidPT, 'The setting RapidPT')
        snpm_rapidpt(folder);
    else
        pass_on('snpm_cp', folder);
        retire_our_files(folder);
    end
end

function retire_our_files(folder)
    % Our record and report describe results that SnPM has just replaced. Only the engine can tell which are ours.
    try
        names = names_in(folder);
        if any(strcmp(names, 'rapidpt.json') | strncmp(names, '.rapidpt', numel('.rapidpt')))
            call_engine({'_retire', '--', folder}, true);
        end
    catch problem
        warning('rapidpt:staleFiles', ...
                ['SnPM''s results are complete, but RapidPT''s record and any report in %s describe the earlier ', ...
                 'results. They were left there, because the engine could not clear them away:\n%s'], ...
                folder, problem.message);
    end
end

function names = names_in(folder)
    if in_octave()
        names = readdir(folder);  % its dir() takes the name as a pattern
    else
        entries = dir(folder);
        names = {entries.name};
    end
end
