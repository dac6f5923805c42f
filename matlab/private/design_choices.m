function choices = design_choices()
    % What the batch window lets a design choose, as a row of structs.
    %
    %   setting    the tag of the menu, and the setting that gives its default
    %   variable   its name in SnPMcfg.mat
    %   read       checks a value, and gives it in the form that the menu and the file hold
    toggle.setting = 'RapidPT';
    toggle.variable = 'UseRapidPT';
    toggle.read = @as_switch;
    toggle.name = 'Use RapidPT';
    toggle.labels = {'Yes', 'No'};
    toggle.values = {1, 0};
    toggle.help = 'Yes computes the same results as SnPM, much faster. No leaves the Compute step to SnPM.';

    choices = toggle;
end
