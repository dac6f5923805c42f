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
        warn_of_lost_choices(chosen);
        pass_on('snpm_cp', folder);
        retire_our_files(folder);
    end
end

function warn_of_lost_choices(chosen)
    for choice = engine_choices()
        value = choice.read(chosen.(choice.setting), ['The setting ', choice.setting]);
        if ~isequal(value, choice.values{1})
            label = choice.labels{cellfun(@(known) isequal(known, value), choice.values)};
            warning('rapidpt:needsRapidPT', ['SnPM cannot do "%s: %s", and computes without it.\n', ...
                                             'Set Use RapidPT to Yes, or call snpm_rapidpt.'], choice.name, label);
        end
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
