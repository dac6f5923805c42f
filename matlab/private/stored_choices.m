function stored = stored_choices(file)
    % The choices that a design file holds, by the names of their settings.
    choices = design_choices();
    earlier = warning('off', 'all');  % of variables that are absent, and of SPM's objects where SPM is
    restore = onCleanup(@() warning(earlier));
    try
        variables = load(file, choices.variable);
    catch
        variables = struct();  % none is stored, or the file is damaged, which the step that follows reports
    end
    stored = struct();
    for choice = choices
        if isfield(variables, choice.variable)
            stored.(choice.setting) = choice.read(variables.(choice.variable), [choice.variable, ' in ', file]);
        end
    end
end
