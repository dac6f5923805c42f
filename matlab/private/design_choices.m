function choices = design_choices()
    % What the batch window lets a design choose, as a row of structs.
    %
    %   setting    the tag of the menu, and the setting that gives its default
    %   variable   its name in SnPMcfg.mat
    %   read       checks a value, and gives it in the form that the menu and the file hold
    %   values     as the menu lists them; where there is an option, the first is what SnPM itself does
    %   option     its name for snpm_rapidpt, if it has one
    %   flags      the engine's argument for each value
    toggle.setting = 'RapidPT';
    toggle.variable = 'UseRapidPT';
    toggle.read = @as_switch;
    toggle.name = 'Use RapidPT';
    toggle.labels = {'Yes', 'No'};
    toggle.values = {1, 0};
    toggle.option = '';
    toggle.flags = {};
    toggle.help = 'Yes computes the same results as SnPM, much faster. No leaves the Compute step to SnPM.';

    scheme.setting = 'RapidPTScheme';
    scheme.variable = 'RapidPTScheme';
    scheme.read = @as_scheme;
    scheme.name = 'Permutation scheme';
    scheme.labels = {'SnPM', 'Freedman-Lane'};
    scheme.values = {'snpm', 'freedman-lane'};
    scheme.option = 'Scheme';
    scheme.flags = {'--scheme=snpm', '--scheme=freedman-lane'};
    scheme.help = ['How covariates are treated. SnPM permutes the effect of interest alone. Freedman-Lane ', ...
                   'permutes what the covariates leave unexplained, which is safer where a covariate is tied ', ...
                   'to that effect. It needs Use RapidPT.'];

    tfce.setting = 'RapidPTTFCE';
    tfce.variable = 'RapidPTTFCE';
    tfce.read = @as_switch;
    tfce.name = 'TFCE';
    tfce.labels = {'No', 'Yes'};
    tfce.values = {0, 1};
    tfce.option = 'TFCE';
    tfce.flags = {'--no-tfce', '--tfce'};
    tfce.help = ['Yes adds maps of threshold-free cluster enhancement beside SnPM''s results. Inference ', ...
                 'cannot read them: see them with snpm_rapidpt_report(folder, ''Inference'', ''tfce''). ', ...
                 'It needs Use RapidPT.'];

    choices = [toggle, scheme, tfce];
end
