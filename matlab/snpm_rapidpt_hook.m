function varargout = snpm_rapidpt_hook(name, varargin)
    % What the files in hooks/ do when they catch a call to SnPM. Not for calling directly.
    %
    % Most are methods of built-in classes, which outrank SnPM's functions whatever the order of the path.
    global SnPMdefs
    switch name
        case 'snpm_cp'
            compute_step(varargin{:});
        case 'snpm_ui'
            specify_step(varargin{:});
        case 'snpm_bch_ui'
            varargout = {with_menus(pass_on(name, varargin{:}))};
        case 'spm_cfg_factorial_design'
            varargout = {with_items_made(pass_on(name))};
        case 'snpm_defaults'
            run_snpm_defaults();
            SnPMdefs = with_own_defaults(SnPMdefs);
        case 'snpm_get_defaults'
            values = current_settings();
            setting = as_text(varargin{1}, 'The name of a setting');
            if numel(varargin) == 1
                varargout = {values.(setting)};
            else
                values.(setting) = varargin{2};
                SnPMdefs = values;
            end
        case 'menu_default'
            varargout = {menu_default(varargin{:})};
    end
end

function design = with_items_made(design)
    items = design.val;
    if isa(items, 'function_handle')
        design.val = items();
    end
end

function design = with_menus(design)
    % Put our menus after the number of permutations.
    menus = {};
    for choice = design_choices()
        menus{end + 1} = menu_for(choice);
    end
    items = design.val;
    at = find(cellfun(@(item) strcmp(item.tag, 'nPerm'), items), 1);
    design.val = [items(1:at), menus, items(at + 1:end)];
end

function item = menu_for(choice)
    item = cfg_menu();
    item.name = choice.name;
    item.tag = choice.setting;
    item.labels = choice.labels;
    item.values = choice.values;
    item.def = @(value) snpm_rapidpt_hook('menu_default', choice, value{:});
    item.help = {choice.help};
end

function value = menu_default(choice, value)
    % The batch system reads a menu's default through this function, and sets it by giving a value.
    if nargin == 2
        snpm_rapidpt_hook('snpm_get_defaults', choice.setting, value);
    end
    values = current_settings();
    value = choice.read(values.(choice.setting), ['The setting ', choice.setting]);
end
