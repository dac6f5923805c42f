function design = spm_cfg_factorial_design()
    % SPM's factorial design menu, with its items filled in. SnPM's paired designs copy one of them.
    %
    % Since SPM25 the menu holds a function that makes the items, on which all of SnPM's menus fail to load.
    % This file must come before SPM's on the path. It does by then: passing on the menu of SnPM's first design
    % has moved this folder to the front.
    design = snpm_rapidpt_hook('spm_cfg_factorial_design');
end
