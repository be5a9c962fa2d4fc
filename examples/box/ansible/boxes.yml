# Brings the partitions of each box to its file:
#
#   ansible-playbook -i inventory.ini boxes.yml [--check] [-e ephor_restart=yes] [-e ephor_prune=yes]
#
# A box has no Python, so `ephor remote` runs on this computer.
- name: Keep the boxes as their files say
  hosts: boxes
  connection: local
  gather_facts: false
  tasks:
    - name: Apply the configuration
      ansible.builtin.command:
        argv: >-
          {{ ['ephor', 'remote', ephor_target, 'apply', configuration, '--json']
             + (['--dry-run'] if ansible_check_mode else [])
             + (['--restart'] if ephor_restart | default(false) | bool else [])
             + (['--prune'] if ephor_prune | default(false) | bool else []) }}
      vars:
        configuration: "{{ playbook_dir }}/{{ inventory_hostname }}.conf"
      # It runs in check mode too, where --dry-run keeps it from changing anything.
      check_mode: false
      register: applied
      changed_when: applied.stdout | length > 0 and (applied.stdout | from_json).changed

    - name: Show the changes
      ansible.builtin.debug:
        msg: "{{ (applied.stdout | from_json).changes }}"
      when: applied is changed
