function stored = stored_choices(file)
    % The choices that a design file holds, by the names of their settings.
    choices = design_choices();
    variables = variables_in(file, {choices.variable});
    stored = struct();
    for choice = choices
        if isfield(variables, choice.variable)
            value = variables.(choice.variable);
            if isa(value, 'uint16') && ~isscalar(value)
                value = char(value(:)');  % as Octave reads text from MATLAB's -v7.3
            end
            stored.(choice.setting) = choice.read(value, [choice.variable, ' in ', file]);
        end
    end
end
