function specify_step(job)
    % SnPM's Specify step, after which the job's choices are added to the design file.
    variables = struct();
    for choice = design_choices()
        if isfield(job, choice.setting)
            variables.(choice.variable) = choice.read(job.(choice.setting), ['The job''s field ', choice.setting]);
        end
    end
    if isempty(fieldnames(variables))
        pass_on('snpm_ui', job);
        return
    end
    folder = as_path(job.dir, 'The job''s folder');  % now, because SnPM changes the current folder
    pass_on('snpm_ui', job);
    add_variables(fullfile(folder, 'SnPMcfg.mat'), variables);
end
